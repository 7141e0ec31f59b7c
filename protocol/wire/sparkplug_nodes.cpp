#include "protocol/wire/sparkplug_nodes.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "protocol/input_error.hpp"
#include "protocol/wire/mqtt_payload.hpp"

namespace outlierd::sparkplug {
namespace {

constexpr std::string_view kNamespace = "spBv1.0/";
constexpr std::string_view kSession = "bdSeq";
constexpr Micros kPauseBetweenRequests = 30 * kSecond;
constexpr std::size_t kMostBytesRemembered = std::size_t{128} << 20;
constexpr std::size_t kBytesOfAnEntry = 150;
constexpr std::size_t kLongestName = 4096;

std::optional<Time> believed(const std::optional<std::uint64_t>& milliseconds) {
  constexpr TimeUnit kMilliseconds = 1'000'000;
  const auto time = unix_time(static_cast<std::int64_t>(milliseconds.value_or(0)), kMilliseconds);
  return time && time->micros > kEarliestOfDevices ? time : std::nullopt;
}

std::optional<std::uint64_t> session_in(const Payload& payload) {
  const auto found = std::ranges::find(payload.metrics, kSession, &Metric::name);
  return found == payload.metrics.end() ? std::nullopt : found->integer;
}

bool is_bookkeeping(std::string_view name) {
  return name == kSession || name.starts_with("Node Control/") ||
         name.starts_with("Device Control/") || name.starts_with("Properties/");
}

}  // namespace

bool is_message(std::string_view topic, std::string_view payload) {
  return topic.starts_with(kNamespace) &&
         (!payload.starts_with('{') || topic.starts_with("spBv1.0/STATE/"));
}

ParseSummary Readings::hand_over(ObservationSink& sink, const ParseLimits& limits) const {
  ParseSummary summary;
  for (const std::string& problem : problems) summary.reject(1, problem);
  const Time arrival = sink.now();
  for (const auto& [series, time, value] : values) {
    std::string_view refusal = name_problem(series, limits.name_bytes);
    if (refusal.empty()) refusal = sink.take(series, {time.value_or(arrival), value});
    refusal.empty() ? static_cast<void>(++summary.accepted) : summary.reject(1, refusal);
  }
  return summary;
}

struct Nodes::Visit {
  std::string_view topic;
  std::string owner;  // GROUP/NODE or GROUP/NODE/DEVICE
  Birth& birth;
  bool is_birth;
  Readings& readings;
  bool lacks_birth = false;
};

void Nodes::forget() {
  nodes_.clear();
  bytes_ = 0;
}

void Nodes::bury(Node& node, const std::string& device) {
  std::erase_if(node.births, [&](const auto& each) {
    const bool dies = device.empty() || each.first == device;
    bytes_ -= dies ? each.second.bytes : 0;
    return dies;
  });
}

void Nodes::take(const Metric& metric, const std::string& parent, std::optional<Time> time,
                 Visit& visit) {
  Birth& birth = visit.birth;
  std::string name = metric.name.empty() ? "" : parent + metric.name.substr(0, kLongestName);
  if (visit.is_birth && !name.empty() && bytes_ < kMostBytesRemembered) {
    if (metric.alias) birth.names[*metric.alias] = name;
    birth.types[name] = metric.type;
    birth.bytes += kBytesOfAnEntry + 2 * name.size();
    bytes_ += kBytesOfAnEntry + 2 * name.size();
  } else if (name.empty() && metric.alias && birth.names.contains(*metric.alias)) {
    name = birth.names[*metric.alias];
  }
  const std::string series = fmt::format("{}/{}", visit.owner, name);
  if (is_bookkeeping(name)) return;
  time = believed(metric.milliseconds) ? believed(metric.milliseconds) : time;
  const auto known = birth.types.find(name);
  const bool is_unknown =
      name.empty() || (metric.integer && metric.type == 0 && known == birth.types.end());
  if (is_unknown) {
    visit.lacks_birth = true;
    if (filter_.passes(visit.topic, series))
      visit.readings.problems.emplace_back(
          "no birth has been seen that gives the metric's name and type");
    return;
  }
  for (const Metric& member : metric.members) take(member, name + '/', time, visit);
  const auto value = metric.number(known == birth.types.end() ? 0 : known->second);
  if (value && filter_.passes(visit.topic, series))
    visit.readings.values.push_back({series, time, *value});
}

Readings Nodes::read(std::string_view topic, std::string_view bytes, Micros now) try {
  // After the namespace: the group, the kind of message, the node, and perhaps a device.
  const auto levels = split(topic.substr(kNamespace.size()), '/');
  const std::string_view kind = levels.size() > 1 ? levels[1] : "";
  if (levels[0] == "STATE" || kind == "NCMD" || kind == "DCMD") return {};
  const std::string_view what = kind.substr(std::min<std::size_t>(kind.size(), 1));
  if (levels.size() != (kind.starts_with('D') ? 4U : 3U) || kind.find_first_of("ND") != 0 ||
      levels.back().empty() || (what != "BIRTH" && what != "DATA" && what != "DEATH"))
    throw InputError(
        "the topic is not spBv1.0/GROUP/KIND/NODE, with a DEVICE for the kinds that begin with D");
  const Payload payload = Payload::parse(bytes, most_bytes_);
  const std::string key = fmt::format("{}/{}", levels[0], levels[2]);
  const std::string device(levels.size() == 4 ? levels[3] : "");
  const std::string owner = device.empty() ? key : fmt::format("{}/{}", key, device);
  if (!nodes_.contains(key) && bytes_ >= kMostBytesRemembered)
    throw InputError("the births of the Sparkplug nodes have come to 128 MB; subscribe to fewer");
  const auto [place, is_new] = nodes_.try_emplace(key);
  bytes_ += is_new ? kBytesOfAnEntry + key.size() : 0;
  Node& node = place->second;
  Readings readings;
  // A broker may send the will of an earlier session after the next one's birth.
  if (kind == "NDEATH" && node.session &&
      session_in(payload).value_or(*node.session) != *node.session)
    return {};
  if (what != "DATA") bury(node, device);
  if (what == "DEATH") {
    readings.died = owner;
    return readings;
  }
  if (kind == "NBIRTH") node.session = session_in(payload);
  Birth unborn;
  const bool is_birth = what == "BIRTH" && bytes_ < kMostBytesRemembered;
  Visit visit{topic, owner, is_birth || node.births.contains(device) ? node.births[device] : unborn,
              is_birth, readings};
  for (const Metric& metric : payload.metrics)
    take(metric, "", believed(payload.milliseconds), visit);
  if (is_birth && visit.birth.bytes == 0) node.births.erase(device);
  std::ranges::stable_sort(readings.values, {}, [](const Readings::Value& each) {
    return each.time.value_or(Time{kLatestTime}).micros;
  });
  if (visit.lacks_birth && !is_birth &&
      (!node.asked_at || now - *node.asked_at >= kPauseBetweenRequests)) {
    node.asked_at = now;
    readings.birth_topic = fmt::format("{}{}/{}BIRTH/{}", kNamespace, levels[0], kind[0],
                                       owner.substr(levels[0].size() + 1));
    readings.rebirth_topic = fmt::format("{}{}/NCMD/{}", kNamespace, levels[0], levels[2]);
  }
  return readings;
} catch (const InputError& error) {
  Readings readings;
  if (filter_.passes(topic, topic)) readings.problems.emplace_back(error.what());
  return readings;
}

}  // namespace outlierd::sparkplug
