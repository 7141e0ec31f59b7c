#include "protocol/files/header_zone.hpp"

#include <algorithm>
#include <array>

#include "protocol/text/strings.hpp"
#include "protocol/text/time_text.hpp"
#include "protocol/text/zones.hpp"

namespace outlierd {
namespace {

std::shared_ptr<const Zone> fixed_at(Micros offset) {
  return std::make_shared<const Zone>(offset, std::vector<Zone::Change>{});
}

HeaderZone offset_in(std::string_view header) {
  const std::string lower = lowered(header);
  const std::size_t at = std::min(lower.find("utc"), lower.find("gmt"));
  if (at == std::string::npos || (at > 0 && is_letter(lower[at - 1]) && header[at] == lower[at]))
    return {};
  std::string name(header.substr(
      at, std::min(lower.find_first_not_of("+-:0123456789 ", at + 3), lower.size()) - at));
  std::erase(name, ' ');
  CivilTime civil;
  if (!parse_time_of_day("00:00" + name, civil)) return {name, nullptr};
  return {name, fixed_at(civil.offset.value_or(0))};
}

HeaderZone zone_named(std::string_view word) {
  constexpr auto kHours = std::to_array<std::pair<std::string_view, int>>(
      {{"CEST", 2},  {"MESZ", 2},  {"MEZ", 1},  {"EEST", 3}, {"EST", -5},  {"EDT", -4},
       {"CDT", -5},  {"MST", -7},  {"MDT", -6}, {"PST", -8}, {"PDT", -7},  {"AKST", -9},
       {"AKDT", -8}, {"HST", -10}, {"JST", 9},  {"KST", 9},  {"AEST", 10}, {"AEDT", 11},
       {"AWST", 8},  {"NZST", 12}, {"NZDT", 13}});
  // These follow summer time.
  constexpr auto kRules =
      std::to_array<std::pair<std::string_view, const char*>>({{"CET", "Europe/Berlin"},
                                                               {"CET/CEST", "Europe/Berlin"},
                                                               {"EET", "Europe/Helsinki"},
                                                               {"EET/EEST", "Europe/Helsinki"},
                                                               {"EST/EDT", "America/New_York"},
                                                               {"CST/CDT", "America/Chicago"},
                                                               {"MST/MDT", "America/Denver"},
                                                               {"PST/PDT", "America/Los_Angeles"}});
  const std::string name(word);
  for (const auto& [abbreviation, hours] : kHours) {
    if (abbreviation == word) return {name, fixed_at(hours * kHour), true};
  }
  for (const auto& [abbreviation, place] : kRules) {
    if (abbreviation == word) return {name, find_zone(place), true};
  }
  if (word == "CST" || word == "IST" || word == "BST" || word == "AST")
    return {name, nullptr, true};
  auto zone = word.find('/') != std::string_view::npos ? find_zone(name) : nullptr;
  return zone ? HeaderZone{name, std::move(zone)} : HeaderZone{};
}

}  // namespace

HeaderZone zone_in_header(std::string_view header) {
  if (HeaderZone offset = offset_in(header); !offset.name.empty()) return offset;
  while (!header.empty()) {
    const std::size_t end = std::min(header.find_first_of(" ,()[]"), header.size());
    const std::string_view word = header.substr(0, end);
    for (const std::string_view part : {word, word.substr(word.rfind('_') + 1)}) {
      if (HeaderZone named = zone_named(part); !named.name.empty()) return named;
    }
    header.remove_prefix(std::min(end + 1, header.size()));
  }
  return {};
}

}  // namespace outlierd
