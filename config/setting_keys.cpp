#include "config/setting_keys.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <limits>
#include <numeric>
#include <utility>

#include "core/references/links.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"
#include "protocol/text/zones.hpp"

namespace outlierd {
namespace {

[[noreturn]] void refuse(std::string_view expected) {
  throw InputError(fmt::format("expected {}", expected));
}

// The place of the value among the comma-separated choices, as an enumerator.
template <class Enum>
Enum choice(std::string_view value, std::string_view choices) {
  const auto all = split(choices, ',');
  const auto found = std::ranges::find(all, lowered(value));
  if (found == all.end()) refuse(fmt::format("one of {}", choices));
  return static_cast<Enum>(found - all.begin());
}

bool is_automatic(std::string_view value) {
  return lowered(value) == "auto";
}

std::size_t count_between(std::string_view value, std::size_t least, std::size_t most) {
  const auto count = static_cast<std::size_t>(parse_integer(value).value_or(0));
  if (count < least || count > most)
    refuse(fmt::format("a whole number from {} to {}", least, most));
  return count;
}

std::optional<Extent> wait_of(std::string_view value) {
  if (is_automatic(value)) return std::nullopt;
  const std::string word = lowered(value);
  return word == "never" || word == "off" || word == "none" || word == "false" || word == "0"
             ? Extent{}
             : parse_extent(value);
}

std::string_view without_brackets(std::string_view text) {
  const bool has = text.size() > 1 && (text.front() == '[' || text.front() == '(');
  return has ? trimmed(text.substr(1, text.size() - 2)) : text;
}

std::vector<int> whole_numbers(std::string_view text, std::size_t count,
                               std::string_view expected) {
  std::vector<int> numbers;
  for (const std::string_view part : split(without_brackets(text), ',')) {
    const std::int64_t number = parse_integer(part).value_or(-1);
    if (number < 0 || number > 1'000'000) refuse(expected);
    numbers.push_back(static_cast<int>(number));
  }
  if (numbers.size() != count) refuse(expected);
  return numbers;
}

Order checked(const Order& order) {
  if (const std::string problem = order.problem(); !problem.empty()) throw InputError(problem);
  return order;
}

void set_step(SeriesSettings& settings, std::string_view value) {
  settings.step = parse_duration(value);
  if (!is_automatic(value) && settings.step.value_or(Step{}).length < kMillisecond) {
    refuse("a duration of at least 1ms, such as 10s, 5m, 1h, 1d, 1w, 1mo, 1q or 1y");
  }
}

void set_lateness(SeriesSettings& settings, std::string_view value) {
  const auto duration = lowered(value) == "none" ? Step{} : parse_duration(value);
  if (!duration) refuse("a duration such as 30s or 2h");
  settings.lateness = duration->length;
}

void set_seasons(SeriesSettings& settings, std::string_view value) {
  settings.seasons.reset();
  if (is_automatic(value)) return;
  auto& seasons = settings.seasons.emplace();
  value = without_brackets(value);
  if (value.empty() || lowered(value) == "none") return;
  for (const std::string_view part : list_items(value)) {
    seasons.push_back(parse_extent(part));
    if (seasons.back().steps == 1) refuse("seasons of at least 2 steps");
  }
  if (seasons.size() > Settings::kMostSeasons) refuse("at most three seasons");
}

void set_min_effect(SeriesSettings& settings, std::string_view value) {
  settings.min_effect_is_relative = value.ends_with('%');
  const auto size = parse_finite(
      trimmed(value.substr(0, value.size() - (settings.min_effect_is_relative ? 1 : 0))));
  if (!size || *size < 0) refuse("a size that is not negative, such as 2.5 or \"5%\"");
  settings.min_effect = settings.min_effect_is_relative ? *size / 100 : *size;
}

// Empty for "none".
std::vector<double> numbers_in(std::string_view value, std::string_view expected) {
  std::vector<double> numbers;
  value = without_brackets(value);
  if (value.empty() || lowered(value) == "none") return numbers;
  for (const std::string_view part : split(value, ',')) {
    constexpr double kInfinity = std::numeric_limits<double>::infinity();
    const bool is_infinite = part == "inf" || part == "+inf" || part == "-inf";
    const auto number =
        is_infinite ? (part[0] == '-' ? -kInfinity : kInfinity) : parse_finite(part);
    if (!number) refuse(expected);
    numbers.push_back(*number);
  }
  return numbers;
}

void set_valid_range(SeriesSettings& settings, std::string_view value) {
  constexpr std::string_view kExpected = "[lowest, highest], such as [-40, 80] or [0, inf]";
  auto range = numbers_in(value, kExpected);
  if (range.empty()) range = {Settings{}.lowest_valid, Settings{}.highest_valid};
  if (range.size() != 2 || range[0] >= range[1]) refuse(kExpected);
  settings.lowest_valid = range[0];
  settings.highest_valid = range[1];
}

void set_circular(SeriesSettings& settings, std::string_view value) {
  constexpr double kLongestPeriod = 1e15;
  const bool is_none = lowered(value) == "none";
  settings.circular = is_none ? 0 : parse_finite(value).value_or(0);
  if (!is_none && !(settings.circular > 0 && settings.circular <= kLongestPeriod))
    refuse("the period of an angle, such as 360");
}

void set_time_unit(SeriesSettings& settings, std::string_view value) {
  const auto unit = is_automatic(value) ? kAnyUnit : time_unit_named(value);
  if (!unit) refuse("one of auto, s, ms, us, ns");
  settings.time_unit = *unit;
}

void set_group(SeriesSettings& settings, std::string_view value) {
  const auto count = [&](char brace) { return std::ranges::count(value, brace); };
  if (!name_problem(value, kLongestPattern).empty() || count('{') != count('}') ||
      value.find("{}") != std::string_view::npos)
    refuse(R"(a name, which may hold tags, such as "{site}/{line}")");
  settings.group = is_automatic(value) ? "" : value;
}

void set_peers(SeriesSettings& settings, std::string_view value) {
  if (!name_problem(value, kLongestPattern).empty() || !is_pattern(value) ||
      value.find_first_of(",[") != std::string_view::npos)
    refuse(R"(a key without commas, which may hold tags, such as "all" or "{site}")");
  settings.peers = lowered(value) == "none" ? "" : value;
}

void set_drivers(SeriesSettings& settings, std::string_view value) {
  settings.drivers.clear();
  if (lowered(value) == "none") return;
  const bool has_quotes = value.find_first_of("\"'") != std::string_view::npos;
  for (const std::string_view item : list_items(value)) {
    // Without quotes, a name's own commas have split it at its tags.
    if (!has_quotes && !settings.drivers.empty() && item.find('=') != std::string_view::npos) {
      settings.drivers.back().append(1, ',').append(item);
    } else {
      settings.drivers.emplace_back(item);
    }
  }
  for (const std::string& driver : settings.drivers) {
    if (!name_problem(driver, kLongestPattern).empty() || !is_pattern(driver) ||
        driver.find('*', driver.starts_with("*.") ? 1 : 0) != std::string::npos)
      refuse(R"(whole names of series, in which a tag stands as in ["irradiance,site={site}"])");
  }
  if (settings.drivers.size() > kMostDrivers) refuse("at most four drivers");
}

double limit_of(std::string_view value, double none) {
  const auto limit = lowered(value) == "none" ? none : parse_finite(value);
  if (!limit) refuse("a number in the series' units, or none");
  return *limit;
}

void set_unit(SeriesSettings& settings, std::string_view value) {
  constexpr std::size_t kLongestUnit = 32;
  if (!value.empty() && !name_problem(value, kLongestUnit).empty())
    refuse(R"(a text of at most 32 bytes, such as "kW" or "€")");
  settings.unit = lowered(value) == "none" ? "" : value;
}

// Absent for none.
std::optional<Extent> extent_or_none(std::string_view value) {
  const bool is_none = lowered(value) == "none" || value == "0" ||
                       parse_duration(value).value_or(Step{1}).length == 0;
  return is_none ? std::nullopt : std::optional(parse_extent(value));
}

struct Key {
  std::string_view name;
  std::string_view usual;
  void (*apply)(SeriesSettings& settings, std::string_view value);
};

using S = SeriesSettings;
using Text = std::string_view;
constexpr std::size_t kRarestRefit = 1'000'000;

constexpr auto kKeys = std::to_array<Key>({
    {"step", "auto", set_step},
    {"timezone", "UTC", [](S& s, Text v) { s.zone = load_zone(std::string(v)); }},
    {"time_unit", "auto", set_time_unit},
    {"aggregate", "none",
     [](S& s, Text v) {
       s.aggregate = choice<Aggregate>(v, "none, sum, mean, min, max, count, last");
     }},
    {"lateness", "0", set_lateness},
    {"on_duplicate", "keep",
     [](S& s, Text v) { s.replaces_duplicates = choice<bool>(v, "keep, replace"); }},
    {"counter", "false", [](S& s, Text v) { s.counter = choice<bool>(v, "false, true"); }},
    {"circular", "none", set_circular},
    {"valid_range", "none", set_valid_range},
    {"missing_values", "none",
     [](S& s, Text v) { s.missing_values = numbers_in(v, "numbers, such as [-999, 85]"); }},
    {"order", "auto",
     [](S& s, Text v) {
       s.order = is_automatic(v) ? std::nullopt : std::optional(parse_order(v));
     }},
    {"seasonal", "auto",
     [](S& s, Text v) {
       s.seasonal = is_automatic(v) ? std::nullopt : std::optional(parse_seasonal(v));
     }},
    {"seasons", "auto", set_seasons},
    {"transform", "auto",
     [](S& s, Text v) { s.transform = choice<TransformChoice>(v, "auto, none, log"); }},
    {"family", "arima", [](S& s, Text v) { s.family = choice<Family>(v, "arima, bilinear"); }},
    {"calendar_effects", "auto",
     [](S& s, Text v) { s.calendar_effects = choice<CalendarChoice>(v, "auto, on, off"); }},
    {"window", "256",
     [](S& s, Text v) {
       s.window = count_between(v, Settings::kShortestWindow, Settings::kLongestWindow);
     }},
    {"refit_every", "auto",
     [](S& s, Text v) {
       s.refit_every =
           is_automatic(v) ? std::nullopt : std::optional(count_between(v, 1, kRarestRefit));
     }},
    {"false_alert_every", "auto",
     [](S& s, Text v) {
       s.false_alert_every = is_automatic(v) ? std::nullopt : std::optional(parse_extent(v));
     }},
    {"direction", "both",
     [](S& s, Text v) { s.direction = choice<Direction>(v, "both, up, down"); }},
    {"min_effect", "0", set_min_effect},
    {"after_shift", "adapt", [](S& s, Text v) { s.holds_shifts = choice<bool>(v, "adapt, hold"); }},
    {"silence_after", "auto", [](S& s, Text v) { s.silence_after = wait_of(v); }},
    {"expire_after", "auto", [](S& s, Text v) { s.expire_after = wait_of(v); }},
    {"group", "auto", set_group},
    {"peers", "none", set_peers},
    {"drivers", "none", set_drivers},
    {"reference_wait", "auto",
     [](S& s, Text v) {
       s.reference_wait = is_automatic(v) ? std::nullopt : std::optional(parse_extent(v));
     }},
    {"watch", "true", [](S& s, Text v) { s.watch = choice<bool>(v, "false, true"); }},
    {"above", "none", [](S& s, Text v) { s.above = limit_of(v, Settings{}.above); }},
    {"below", "none", [](S& s, Text v) { s.below = limit_of(v, Settings{}.below); }},
    {"limit_for", "0", [](S& s, Text v) { s.limit_for = extent_or_none(v).value_or(Extent{}); }},
    {"warn_ahead", "none", [](S& s, Text v) { s.warn_ahead = extent_or_none(v); }},
    {"unit", "none", set_unit},
});

std::size_t edit_distance(std::string_view from, std::string_view to) {
  std::vector<std::size_t> row(to.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char c : from) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 1; j < row.size(); ++j) {
      diagonal = std::exchange(
          row[j], std::min({row[j] + 1, row[j - 1] + 1, diagonal + (c == to[j - 1] ? 0 : 1)}));
    }
  }
  return row.back();
}

}  // namespace

std::vector<std::string_view> list_items(std::string_view text) {
  std::vector<std::string_view> items;
  for (text = without_brackets(trimmed(text)); !text.empty();) {
    const bool opens_quote = text.front() == '"' || text.front() == '\'';
    const std::size_t closing = opens_quote ? text.find(text.front(), 1) : std::string_view::npos;
    const bool is_quoted = closing != std::string_view::npos;
    const std::size_t comma = std::min(text.find(',', is_quoted ? closing : 0), text.size());
    items.push_back(is_quoted ? text.substr(1, closing - 1) : trimmed(text.substr(0, comma)));
    text = trimmed(text.substr(std::min(comma + 1, text.size())));
  }
  return items;
}

Extent parse_extent(std::string_view value) {
  constexpr double kMostSteps = 1e15;
  std::string text = lowered(value);
  for (const std::string_view unit : {"points", "steps"}) {
    if (text.ends_with(unit)) text.resize(text.size() - unit.size());
  }
  const auto steps = parse_finite(trimmed(text));
  if (steps && *steps >= 1 && *steps <= kMostSteps) return {static_cast<std::int64_t>(*steps), 0};
  const auto duration = parse_duration(value);
  if (!duration || duration->length == 0)
    refuse("a number of points, or a duration such as 90s, 12h or 30d");
  return {0, duration->length};
}

Order parse_order(std::string_view text) {
  const auto numbers = whole_numbers(text, 3, "p,d,q, such as 0,1,1");
  return checked({.p = numbers[0], .d = numbers[1], .q = numbers[2]});
}

Order parse_seasonal(std::string_view text) {
  const auto numbers = whole_numbers(text, 4, "P,D,Q,s, such as 0,1,1,12");
  return checked({.seasonal_p = numbers[0],
                  .seasonal_d = numbers[1],
                  .seasonal_q = numbers[2],
                  .period = std::max(numbers[3], 1)});
}

std::shared_ptr<const Zone> load_zone(const std::string& name) {
  auto zone = find_zone(name);
  if (!zone) refuse("an IANA time zone, such as UTC or Europe/Berlin");
  return zone;
}

std::string unknown_key_message(std::string_view key, std::span<const std::string_view> known) {
  constexpr std::size_t kLongestCompared = 64;
  const std::string lower = lowered(key.substr(0, kLongestCompared));
  const auto distance = [&](std::string_view other) { return edit_distance(lower, other); };
  const auto closest = std::ranges::min_element(known, {}, distance);
  if (closest != known.end() && distance(*closest) <= 1 + closest->size() / 4) {
    return fmt::format("unknown key {}; did you mean '{}'?", in_quotes(key), *closest);
  }
  return fmt::format("unknown key {}; the keys here are {}", in_quotes(key),
                     fmt::join(known, ", "));
}

std::vector<std::pair<std::string, std::string>> default_settings() {
  std::vector<std::pair<std::string, std::string>> all;
  all.reserve(kKeys.size());
  for (const Key& key : kKeys) all.emplace_back(key.name, key.usual);
  return all;
}

void apply_setting(SeriesSettings& settings, std::string_view key, std::string_view value) {
  const auto* found = std::ranges::find(kKeys, key, &Key::name);
  if (found == kKeys.end()) {
    std::vector<std::string_view> known{"calendar"};
    for (const Key& each : kKeys) known.push_back(each.name);
    throw InputError(unknown_key_message(key, known));
  }
  try {
    found->apply(settings, trimmed(value));
  } catch (const InputError& error) {
    throw InputError(fmt::format("{} is {}: {}", key, in_quotes(value), error.what()));
  }
}

}  // namespace outlierd
