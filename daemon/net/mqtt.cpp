#include "daemon/net/mqtt.hpp"

#include <mosquitto.h>

#include <algorithm>
#include <cerrno>
#include <future>
#include <system_error>

#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"
#include "protocol/wire/mqtt_payload.hpp"

namespace outlierd {
namespace {

using namespace std::chrono_literals;

constexpr int kAtLeastOnce = 1;
constexpr int kKeepAliveSeconds = 30;
constexpr int kPollMs = 100;
constexpr long kMostInTransit = 256;
// A broker does not mark what it has kept. That comes first, and without a pause.
constexpr Micros kPauseAfterBacklog = 250 * kMillisecond;
constexpr Micros kLongestBacklog = 10 * kSecond;

mosquitto* new_client(const MqttConfig& config, MqttInput* owner) {
  mosquitto_lib_init();
  // A session that lasts, so that the broker keeps messages while the daemon is away.
  mosquitto* client = mosquitto_new(config.client_id.c_str(), false, owner);
  if (client == nullptr) throw InputError("mqtt.client_id is not a valid client id");
  return client;
}

std::vector<char*> pointers_to(std::vector<std::string>& texts) {
  std::vector<char*> pointers;
  pointers.reserve(texts.size());
  for (std::string& text : texts) pointers.push_back(text.data());
  return pointers;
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
  mosquitto_connect_with_flags_callback_set(
      client, [](mosquitto* /*client*/, void* self, int refusal, int flags) {
        static_cast<MqttInput*>(self)->on_connected(refusal, (flags & 1) != 0);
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

// Only the blocking call tries each of a name's addresses, and suits mosquitto_loop. It can take
// minutes, which a stopping daemon does not wait for.
int MqttInput::connect(const std::stop_token& stop) {
  std::packaged_task<int()> task(
      [client = client_, broker = parse_host_and_port(config_.broker).value()] {
        const int result =
            mosquitto_connect(client.get(), broker.host.c_str(), broker.port, kKeepAliveSeconds);
        return result == MOSQ_ERR_ERRNO ? -errno : result;
      });
  std::future<int> result = task.get_future();
  std::thread thread(std::move(task));
  while (result.wait_for(50ms) != std::future_status::ready) {
    if (!stop.stop_requested()) continue;
    thread.detach();
    return MOSQ_ERR_SUCCESS;
  }
  thread.join();
  return result.get();
}

int MqttInput::listen(const std::stop_token& stop) {
  int result = MOSQ_ERR_SUCCESS;
  while (result == MOSQ_ERR_SUCCESS && !stop.stop_requested()) {
    // What is not read stays with the broker, unacknowledged.
    if (in_transit_.use_count() > kMostInTransit || !engine_.takes_pushed()) {
      std::this_thread::sleep_for(1ms);
      if (backlog_until_ > steady_time()) backlog_until_ = steady_time() + kPauseAfterBacklog;
    } else {
      result = mosquitto_loop(client_.get(), kPollMs, 1);
    }
  }
  return result == MOSQ_ERR_ERRNO ? -errno : result;
}

void MqttInput::run(const std::stop_token& stop) {
  for (auto pause = 100ms; !stop.stop_requested(); pause = std::min(2 * pause, 5000ms)) {
    int result = connect(stop);
    if (result == MOSQ_ERR_SUCCESS) result = listen(stop);
    if (is_subscribed_.exchange(false)) pause = 100ms;
    if (result != MOSQ_ERR_SUCCESS)
      failures_.warn(
          "no connection to the MQTT broker {}: {}", config_.broker,
          result < 0 ? std::generic_category().message(-result) : mosquitto_strerror(result));
    for (auto waited = 0ms; waited < pause && !stop.stop_requested(); waited += 50ms)
      std::this_thread::sleep_for(50ms);
  }
}

void MqttInput::on_connected(int refusal, bool has_session) {
  if (refusal != 0)
    return failures_.warn("the MQTT broker {} says: {}", config_.broker,
                          mosquitto_connack_string(refusal));
  connected_at_ = steady_time();
  backlog_until_ = has_session ? connected_at_ + kPauseAfterBacklog : 0;
  unwanted_.clear();
  edge_nodes_.forget();
  const std::vector<char*> filters = pointers_to(config_.topics);
  const int result =
      mosquitto_subscribe_multiple(client_.get(), nullptr, static_cast<int>(filters.size()),
                                   filters.data(), kAtLeastOnce, 0, nullptr);
  if (result != MOSQ_ERR_SUCCESS)
    failures_.warn("cannot subscribe to mqtt.topics: {}", mosquitto_strerror(result));
}

bool MqttInput::is_wanted(const char* topic) const {
  return std::ranges::any_of(config_.topics, [&](const std::string& filter) {
    // As in $share/GROUP/FILTER, and $queue/FILTER of some brokers.
    const std::size_t start = filter.starts_with("$share/")   ? filter.find('/', 7) + 1
                              : filter.starts_with("$queue/") ? 7
                                                              : 0;
    bool matches = false;
    return mosquitto_topic_matches_sub(&filter[start], topic, &matches) != MOSQ_ERR_SUCCESS ||
           matches;
  });
}

// A lasting session keeps the filters of earlier configs, and cannot be asked for them. None of
// those that match this topic is wanted, so all are given up.
void MqttInput::unsubscribe_from(const std::string& topic) {
  constexpr std::size_t kMostRemembered = 1000;
  if (unwanted_.size() >= kMostRemembered || !unwanted_.insert(topic).second) return;
  leftovers_.warn("MQTT topic {} is no longer in mqtt.topics; unsubscribing", in_quotes(topic));
  std::vector<std::string> texts = filters_matching(topic);
  // A wildcard does not match a topic that begins with $, so such a filter may be wanted.
  std::erase_if(texts, [&](const std::string& filter) {
    return std::ranges::count(config_.topics, filter) > 0;
  });
  const std::vector<char*> filters = pointers_to(texts);
  mosquitto_unsubscribe_multiple(client_.get(), nullptr, static_cast<int>(filters.size()),
                                 filters.data(), nullptr);
}

void MqttInput::on_sparkplug(const std::string& topic, std::string_view payload) {
  sparkplug::Readings readings = edge_nodes_.read(topic, payload, steady_time());
  if (!readings.died.empty())
    deaths_.warn("the Sparkplug node or device {} is offline", in_quotes(readings.died));
  // A birth that would not be heard would be asked for without end.
  if (!readings.rebirth_topic.empty() && config_.requests_rebirths &&
      is_wanted(readings.birth_topic.c_str())) {
    const std::string request = sparkplug::rebirth_request(wall_time() / kMillisecond);
    mosquitto_publish(client_.get(), nullptr, readings.rebirth_topic.c_str(),
                      static_cast<int>(request.size()), request.data(), 0, false);
  }
  loop_.post([&ingest = ingest_, readings = std::move(readings), topic, counted = in_transit_] {
    ingest.push(
        [&](ObservationSink& sink) { return readings.hand_over(sink, ingest.limits().parsing()); },
        "MQTT topic " + in_quotes(topic));
    ingest.flush_unless_behind();
  });
}

void MqttInput::on_message(const mosquitto_message& message) {
  const Micros now = steady_time();
  const bool was_queued = now < backlog_until_ && now < connected_at_ + kLongestBacklog;
  if (was_queued) backlog_until_ = now + kPauseAfterBacklog;
  if (!is_wanted(message.topic)) return unsubscribe_from(message.topic);
  const std::string_view bytes(static_cast<const char*>(message.payload), message.payloadlen);
  if (sparkplug::is_message(message.topic, bytes)) return on_sparkplug(message.topic, bytes);
  // An empty payload only clears a retained message.
  if (bytes.empty()) return;
  MqttPayload::Message copy{message.topic,
                            std::string(bytes.substr(0, ingest_.limits().line_bytes + 1)),
                            message.retain, was_queued};
  loop_.post([&ingest = ingest_, copy = std::move(copy), names = in_transit_] {
    const MqttPayload payload(copy, *names, ingest.rules().time_reading(copy.topic),
                              ingest.limits().parsing(), wall_time());
    ingest.push(
        [&](ObservationSink& sink) { return payload.hand_over(sink); },
        "MQTT topic " + in_quotes(copy.topic),
        copy.was_queued && !payload.has_time() ? Record::Origin::kQueue : Record::Origin::kFeed);
    ingest.flush_unless_behind();
  });
}

}  // namespace outlierd
