#pragma once

#include <atomic>
#include <memory>
#include <set>
#include <thread>

#include "daemon/net/ingest.hpp"
#include "protocol/wire/sparkplug_nodes.hpp"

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
  int connect(const std::stop_token& stop);
  int listen(const std::stop_token& stop);
  void on_connected(int refusal, bool has_session);
  [[nodiscard]] bool is_wanted(const char* topic) const;
  void unsubscribe_from(const std::string& topic);
  void on_message(const mosquitto_message& message);
  void on_sparkplug(const std::string& topic, std::string_view payload);

  MqttConfig config_;
  Loop& loop_;
  Engine& engine_;
  Ingest& ingest_;
  std::shared_ptr<mosquitto> client_;
  std::atomic<bool> is_subscribed_ = false;
  // Each message on its way to the network thread holds a copy.
  std::shared_ptr<const NameFilter> in_transit_ = std::make_shared<NameFilter>(config_.names);
  // By the steady clock: until then, messages are those that the broker has kept.
  Micros backlog_until_ = 0;
  Micros connected_at_ = 0;
  std::set<std::string> unwanted_;  // topics
  sparkplug::Nodes edge_nodes_{config_.names, ingest_.limits().message_bytes};
  log::Throttle deaths_;
  log::Throttle failures_;
  log::Throttle leftovers_;
  std::jthread thread_;
};

}  // namespace outlierd
