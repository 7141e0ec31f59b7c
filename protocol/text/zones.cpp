#include "protocol/text/zones.hpp"

#include <cctz/time_zone.h>

#include <map>
#include <mutex>

#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

struct Loaded {
  std::mutex mutex;
  std::map<std::string, std::shared_ptr<const Zone>> by_name;
};

Loaded& loaded_zones() {
  static Loaded loaded;
  return loaded;
}

}  // namespace

std::string name_of_zone(const Zone* zone) {
  auto& [mutex, loaded] = loaded_zones();
  const std::scoped_lock lock(mutex);
  for (const auto& [name, each] : loaded) {
    if (each.get() == zone) return name;
  }
  return "UTC";
}

std::shared_ptr<const Zone> find_zone(const std::string& name) {
  auto& [mutex, loaded] = loaded_zones();
  const std::scoped_lock lock(mutex);
  if (const auto known = loaded.find(name); known != loaded.end()) return known->second;
  cctz::time_zone zone;
  const bool is_name =
      !name.empty() && is_letter(name.front()) && name.find_first_of(".:") == std::string::npos;
  if (!is_name || !cctz::load_time_zone(name, &zone)) return nullptr;
  const auto offset_at = [&](cctz::time_point<cctz::seconds> time) {
    return zone.lookup(time).offset * kSecond;
  };
  auto time = cctz::convert(cctz::civil_second(1800), cctz::utc_time_zone());
  const Micros first_offset = offset_at(time);
  std::vector<Zone::Change> changes;
  constexpr int kLastYear = 2200;
  for (cctz::time_zone::civil_transition next;
       zone.next_transition(time, &next) && next.to.year() < kLastYear;) {
    const auto change = zone.lookup(next.to).trans;
    if (change <= time) break;
    time = change;
    changes.push_back({time.time_since_epoch().count() * kSecond, offset_at(time)});
  }
  return loaded[name] = std::make_shared<const Zone>(first_offset, std::move(changes));
}

}  // namespace outlierd
