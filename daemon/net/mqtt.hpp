#pragma once

#include <atomic>
#include <memory>
#include <thread>

#include "daemon/net/ingest.hpp"

struct mosquitto;
struct mosquitto_message;

namespace outlierd {

// Subscribes to a broker on a thread of its own, and connects again whenever it has to.
class MqttInput {
 public:
  MqttInput(MqttConfig config, Loop& loop, Engine& engine, Ingest& ingest);

  [[nodiscard]] bool is_subscribed() const { return is_subscribed_; }

 private:
  void run(const std::stop_token& stop);
  void on_connected(int refusal);
  void on_message(const mosquitto_message& message);

  MqttConfig config_;
  Loop& loop_;
  Engine& engine_;
  Ingest& ingest_;
  std::unique_ptr<mosquitto, void (*)(mosquitto*)> client_;
  std::atomic<bool> is_subscribed_ = false;
  // Each message on its way to the network thread holds a copy.
  std::shared_ptr<int> in_transit_ = std::make_shared<int>();
  log::Throttle failures_;
  std::jthread thread_;
};

}  // namespace outlierd
