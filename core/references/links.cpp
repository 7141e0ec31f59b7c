#include "core/references/links.hpp"

#include <algorithm>

#include "core/incidents/names.hpp"
#include "core/numeric/hash.hpp"

namespace outlierd {
namespace {

constexpr char kCollectorMark = '\x01';
constexpr std::string_view kPeersTag = "peers=";
constexpr std::string_view kOfSibling = "*.";
constexpr std::size_t kNone = std::string_view::npos;

}  // namespace

std::string Link::collector() const {
  constexpr std::string_view kKinds = "ptdd";
  return std::string{kCollectorMark, kKinds[static_cast<std::size_t>(role)]} + subject;
}

bool is_collector_name(std::string_view name) {
  return name.starts_with(kCollectorMark);
}

bool is_collector_of_driver(std::string_view name) {
  return name.starts_with(Link{Link::Role::kDriver, {}}.collector());
}

std::string_view subject_of_collector(std::string_view name) {
  return name.substr(std::min<std::size_t>(2, name.size()));
}

bool is_pattern(std::string_view pattern) {
  for (std::size_t open = 0; (open = pattern.find_first_of("{}")) != kNone;) {
    const std::size_t close = pattern.find_first_of("{},=", open + 1);
    if (pattern[open] != '{' || close == kNone || pattern[close] != '}' || close == open + 1)
      return false;
    pattern.remove_prefix(close + 1);
  }
  return true;
}

bool fits_pattern(std::string_view pattern, std::string_view name) {
  if (pattern.starts_with(kOfSibling)) return name.ends_with(pattern.substr(1));
  // Each text between two tags is taken at its first place, which leaves the most room for the
  // rest.
  for (bool is_first = true;; is_first = false) {
    const std::size_t open = pattern.find('{');
    const std::string_view text = pattern.substr(0, open);
    std::size_t at = is_first ? 0 : name.find(text, 1);
    if (!is_first && open == kNone)
      at = name.size() > text.size() ? name.size() - text.size() : kNone;
    if (at == kNone || !name.substr(at).starts_with(text) || has_tags(name.substr(0, at)))
      return false;
    name.remove_prefix(at + text.size());
    if (open == kNone) return name.empty();
    pattern.remove_prefix(std::min(pattern.find('}', open), pattern.size() - 1) + 1);
  }
}

std::string group_series_of(std::string_view name, const Settings& settings) {
  const std::string key = group_of(settings.peers, name);
  if (key.empty()) return {};
  if (!has_tags(name)) return std::string(kPeersTag) + key;
  std::string series = std::string(head_of(name)) + ',' + std::string(kPeersTag) + key;
  for (std::string_view rest = settings.peers; rest.find('{') != kNone;) {
    const std::size_t open = rest.find('{');
    const std::string_view tag = rest.substr(open, rest.find('}') - open + 1);
    series.append(1, ',').append(tag.substr(1, tag.size() - 2)).append(1, '=');
    series += group_of(tag, name);
    rest.remove_prefix(open + tag.size());
  }
  return series;
}

std::string_view peers_key_in(std::string_view name) {
  if (!name.starts_with(kPeersTag))
    name.remove_prefix(std::min(head_of(name).size() + 1, name.size()));
  return name.starts_with(kPeersTag) ? head_of(name).substr(kPeersTag.size()) : std::string_view();
}

std::vector<std::string> drivers_of(std::string_view name, const Settings& settings) {
  std::vector<std::string> drivers;
  for (const std::string& pattern : settings.drivers) {
    std::string driver = group_of(pattern, name);
    if (driver.starts_with(kOfSibling)) {
      const std::size_t dot = name.rfind('.');
      driver = dot == kNone ? "" : std::string(name.substr(0, dot)) + driver.substr(1);
    }
    if (driver == name) return {};
    if (!driver.empty() && std::ranges::count(drivers, driver) == 0)
      drivers.push_back(std::move(driver));
  }
  return drivers;
}

Dependence dependence_of(std::string_view name, const Settings& settings) {
  if (settings.peers.empty() && settings.drivers.empty()) return {};
  Dependence dependence{!group_series_of(name, settings).empty()};
  for (const std::string& driver : drivers_of(name, settings)) {
    ++dependence.drivers;
    dependence.drivers_fingerprint = mix_bits(dependence.drivers_fingerprint ^ stable_hash(driver));
  }
  return dependence;
}

}  // namespace outlierd
