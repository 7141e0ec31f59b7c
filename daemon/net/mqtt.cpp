#include "daemon/net/mqtt.hpp"

#include <mosquitto.h>

#include <algorithm>

#include "protocol/input_error.hpp"
#include "protocol/mqtt_payload.hpp"
#include "protocol/text.hpp"

namespace outlierd {
namespace {

using namespace std::chrono_literals;

constexpr int kAtLeastOnce = 1;
constexpr int kKeepAliveSeconds = 30;
constexpr int kPollMs = 100;
constexpr long kMostInTransit = 256;

mosquitto* new_client(const MqttConfig& config, MqttInput* owner) {
  mosquitto_lib_init();
  // A session that lasts, so that the broker keeps messages while the daemon is away.
  mosquitto* client = mosquitto_new(config.client_id.c_str(), false, owner);
  if (client == nullptr) throw InputError("mqtt.client_id is not a valid client id");
  return client;
}

}  // namespace

MqttInput::MqttInput(MqttConfig config, Loop& loop, Engine& engine, Ingest& ingest)
    : config_(std::move(config)),
      loop_(loop),
      engine_(engine),
      ingest_(ingest),
      client_(new_client(config_, this), mosquitto_destroy) {
  mosquitto* client = client_.get();
  if (!config_.login.username.empty()) {
    mosquitto_username_pw_set(
        client, config_.login.username.c_str(),
        config_.login.password.empty() ? nullptr : config_.login.password.c_str());
  }
  if (!config_.login.ca_file.empty() &&
      mosquitto_tls_set(client, config_.login.ca_file.c_str(), nullptr, nullptr, nullptr,
                        nullptr) != MOSQ_ERR_SUCCESS) {
    throw InputError(fmt::format("mqtt.ca_file: cannot read {}", config_.login.ca_file));
  }
  mosquitto_connect_callback_set(client, [](mosquitto* /*client*/, void* self, int refusal) {
    static_cast<MqttInput*>(self)->on_connected(refusal);
  });
  mosquitto_subscribe_callback_set(
      client, [](mosquitto* /*client*/, void* self, int /*id*/, int count, const int* granted) {
        const bool is_granted =
            std::all_of(granted, granted + count, [](int level) { return level <= 2; });
        if (!is_granted) log::warn("the MQTT broker refused a filter of mqtt.topics");
        static_cast<MqttInput*>(self)->is_subscribed_ = is_granted;
      });
  mosquitto_message_callback_set(
      client, [](mosquitto* /*client*/, void* self, const mosquitto_message* message) {
        static_cast<MqttInput*>(self)->on_message(*message);
      });
  thread_ = std::jthread([this](const std::stop_token& stop) { run(stop); });
}

void MqttInput::run(const std::stop_token& stop) {
  const HostAndPort broker = parse_host_and_port(config_.broker).value();
  for (auto pause = 100ms; !stop.stop_requested(); pause = std::min(2 * pause, 5000ms)) {
    int result =
        mosquitto_connect_async(client_.get(), broker.host.c_str(), broker.port, kKeepAliveSeconds);
    while (result == MOSQ_ERR_SUCCESS && !stop.stop_requested()) {
      // What is not read stays with the broker, unacknowledged.
      if (in_transit_.use_count() > kMostInTransit || !engine_.takes_pushed()) {
        std::this_thread::sleep_for(1ms);
      } else {
        result = mosquitto_loop(client_.get(), kPollMs, 1);
      }
    }
    if (is_subscribed_.exchange(false)) pause = 100ms;
    if (result != MOSQ_ERR_SUCCESS)
      failures_.warn("no connection to the MQTT broker {}: {}", config_.broker,
                     mosquitto_strerror(result));
    for (auto waited = 0ms; waited < pause && !stop.stop_requested(); waited += 50ms)
      std::this_thread::sleep_for(50ms);
  }
}

void MqttInput::on_connected(int refusal) {
  if (refusal != 0)
    return failures_.warn("the MQTT broker {} says: {}", config_.broker,
                          mosquitto_connack_string(refusal));
  std::vector<char*> filters;
  filters.reserve(config_.topics.size());
  for (std::string& topic : config_.topics) filters.push_back(topic.data());
  const int result =
      mosquitto_subscribe_multiple(client_.get(), nullptr, static_cast<int>(filters.size()),
                                   filters.data(), kAtLeastOnce, 0, nullptr);
  if (result != MOSQ_ERR_SUCCESS)
    failures_.warn("cannot subscribe to mqtt.topics: {}", mosquitto_strerror(result));
}

void MqttInput::on_message(const mosquitto_message& message) {
  // An empty payload only clears a retained message.
  if (message.payloadlen <= 0) return;
  const std::size_t kept =
      std::min<std::size_t>(message.payloadlen, ingest_.limits().line_bytes + 1);
  MqttMessage copy{
      message.topic, {static_cast<const char*>(message.payload), kept}, message.retain};
  loop_.post([&ingest = ingest_, copy = std::move(copy), held = in_transit_] {
    ingest.push(
        [&](ObservationSink& sink) {
          return parse_mqtt(copy, ingest.time_reading(copy.topic), ingest.limits().parsing(), sink);
        },
        "MQTT topic " + in_quotes(copy.topic));
    ingest.flush_unless_behind();
  });
}

}  // namespace outlierd
