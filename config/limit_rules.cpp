#include "config/limit_rules.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <ranges>

#include "config/setting_keys.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

// False only where their plain beginnings or ends rule it out.
bool may_overlap(std::string_view glob, std::string_view other) {
  constexpr std::string_view kMarks = "*?[]\\";
  const auto start = [&](std::string_view text) {
    return text.substr(0, text.find_first_of(kMarks));
  };
  const auto end = [&](std::string_view text) {
    return text.substr(text.find_last_of(kMarks) + 1);
  };
  if (start(glob) == glob) return glob_matches(other, glob);
  if (start(other) == other) return glob_matches(glob, other);
  return (start(glob).starts_with(start(other)) || start(other).starts_with(start(glob))) &&
         (end(glob).ends_with(end(other)) || end(other).ends_with(end(glob)));
}

SeriesSettings alone(const PlacedSetting& setting) {
  SeriesSettings settings;
  apply_setting(settings, setting.key, setting.value);
  return settings;
}

[[noreturn]] void refuse(const PlacedSetting& setting, const std::string& cause) {
  if (setting.section) setting.section->refuse(setting.key, cause);
  throw InputError("--set: " + cause);
}

}  // namespace

bool is_of_limits(std::string_view key) {
  return key == "above" || key == "below" || key == "limit_for" || key == "warn_ahead";
}

void check_limits(std::span<const PlacedSetting> all) {
  for (const PlacedSetting& one : all) {
    const SeriesSettings own = alone(one);
    const auto gives_limit = [&](const PlacedSetting& other) {
      return alone(other).has_limits() && may_overlap(one.match, other.match);
    };
    if ((own.warn_ahead || !own.limit_for.is_never()) && std::ranges::none_of(all, gives_limit))
      refuse(one, fmt::format("{} needs a limit: set above or below for these series", one.key));
  }
  // From the last, so that the line is that of the rule which makes the clash.
  for (const PlacedSetting& one : std::views::reverse(all)) {
    SeriesSettings whole;
    for (const PlacedSetting& other : all) {
      if (other.match == one.match || glob_matches(other.match, one.match))
        apply_setting(whole, other.key, other.value);
    }
    if (alone(one).has_limits() && whole.above < whole.below)
      refuse(one, fmt::format("above is {}, which is under below, {}; every value would be past a "
                              "limit",
                              whole.above, whole.below));
  }
}

}  // namespace outlierd
