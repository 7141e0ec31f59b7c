#include "protocol/wire/relations_json.hpp"

#include <algorithm>
#include <cmath>

#include "core/references/links.hpp"
#include "core/stream/monitor.hpp"

namespace outlierd {
namespace {

using Standing = ReferenceEffect::Standing;

const ReferenceEffect* effect_in(const Monitor& monitor) {
  return monitor.pipeline() ? monitor.pipeline()->forecaster().history().reference() : nullptr;
}

void write_standing(const Standing& standing, JsonWriter& json) {
  json.field("explained", standing.explained).field("used", standing.is_used);
  json.field("missed", standing.missed);
}

void write_peer_fields(std::string_view name, const Monitor& monitor, const Settings& settings,
                       JsonWriter& json) {
  const ReferenceEffect* effect = effect_in(monitor);
  json.field("group", group_series_of(name, settings));
  json.field("ratio", ratio_to_peers_of(monitor));
  write_standing(effect != nullptr ? effect->of_peers() : Standing{}, json);
}

std::vector<Contributor> contributors_in(const Breakdown& breakdown, const Peak& peak) {
  constexpr std::size_t kMostListed = 5;
  std::vector<Contributor> all;
  for (const Breakdown::Part& part : breakdown.parts) {
    const double effect = breakdown.effect_of(part, peak.expected);
    const double share = effect / (peak.value - peak.expected);
    if (share > 0 && std::isfinite(share)) all.push_back({part.name, effect, share});
  }
  std::ranges::stable_sort(all, std::greater(), &Contributor::share);
  all.resize(std::min(all.size(), kMostListed));
  return all;
}

}  // namespace

void add_relations(std::string_view name, const Monitor& monitor, const Settings& settings,
                   const Alert& alert, AlertContext& context) {
  context.drivers = drivers_of(name, settings);
  if (!alert.peak) return;
  const auto& breakdowns = monitor.relations()->breakdowns;
  const auto found = std::ranges::find(breakdowns, alert.peak->time.micros, &Breakdown::time);
  if (found == breakdowns.end()) return;
  context.breakdown = *found;
  context.is_of_group = settings.is_of_group;
  context.contributors = contributors_in(*found, *alert.peak);
}

void write_relations(std::string_view name, const Monitor& monitor, const Settings& settings,
                     JsonWriter& json) {
  const auto write_object = [&](std::string_view key, bool has, auto write_fields) {
    if (!has) return void(json.field(key, std::nullopt));
    json.key(key).begin_object();
    write_fields();
    json.end_object();
  };
  const auto& relations = monitor.relations();
  const Dependence dependence = relations ? relations->waiting.dependence : Dependence{};
  const ReferenceEffect* effect = effect_in(monitor);
  write_object("peers", dependence.has_peers, [&] {
    json.field("key", peers_key_in(group_series_of(name, settings)));
    write_peer_fields(name, monitor, settings, json);
  });
  write_object("drivers", dependence.drivers > 0, [&] {
    json.field("names", drivers_of(name, settings));
    write_standing(effect != nullptr ? effect->of_drivers() : Standing{}, json);
  });
  write_object("members", relations && !relations->breakdowns.empty(), [&] {
    const Breakdown& newest = relations->breakdowns.back();
    json.field("count", newest.members).field("missing", newest.estimated + newest.left_out);
  });
}

double explained_share_of(const Monitor& monitor) {
  const ReferenceEffect* effect = effect_in(monitor);
  if (effect == nullptr) return kMissing;
  const Standing of_peers = effect->of_peers();
  const Standing of_drivers = effect->of_drivers();
  return of_peers.is_used     ? of_peers.explained
         : of_drivers.is_used ? of_drivers.explained
                              : std::fmax(of_peers.explained, of_drivers.explained);
}

double ratio_to_peers_of(const Monitor& monitor) {
  const ReferenceEffect* effect = effect_in(monitor);
  return effect != nullptr ? effect->ratio_to_peers() : kMissing;
}

std::string peer_json(std::string_view name, const Monitor& monitor, const Settings& settings) {
  JsonWriter json;
  write_peer_fields(name, monitor, settings, json.begin_object().field("name", name));
  return json.field("open_alerts", monitor.open_alerts().size()).end_object().take();
}

}  // namespace outlierd
