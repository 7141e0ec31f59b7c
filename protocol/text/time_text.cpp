#include "protocol/text/time_text.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>

#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

namespace chrono = std::chrono;

constexpr TimeUnit kNanosInSecond = 1'000'000'000;

std::optional<Time> checked(Micros micros, std::int64_t nanos) {
  if (micros < kEarliestTime || micros > kLatestTime) return std::nullopt;
  return Time{micros, static_cast<std::int16_t>(nanos)};
}

TimeUnit unit_by_size(double count) {
  const double size = std::abs(count);
  if (size < 1e11) return kNanosInSecond;
  if (size < 1e14) return 1'000'000;
  return size < 1e17 ? 1000 : 1;
}

bool take(std::string_view& text, std::string_view any_of) {
  const bool found = !text.empty() && any_of.find(text.front()) != std::string_view::npos;
  if (found) text.remove_prefix(1);
  return found;
}

bool take_digits(std::string_view& text, std::size_t fewest, std::size_t most, int& number) {
  std::size_t count = 0;
  for (number = 0; count < most && count < text.size() && is_digit(text[count]); ++count) {
    number = 10 * number + (text[count] - '0');
  }
  text.remove_prefix(count);
  return count >= fewest;
}

bool parse_offset(std::string_view text, CivilTime& civil) {
  for (const std::string_view name : {"z", "utc", "gmt"}) {
    if (!text.starts_with(name)) continue;
    text.remove_prefix(name.size());
    civil.offset = 0;
  }
  if (text.empty()) return true;
  const int sign = text.front() == '-' ? -1 : 1;
  int hours = 0;
  int minutes = 0;
  if (!take(text, "+-") || !take_digits(text, 1, 2, hours)) return false;
  take(text, ":");
  if (!text.empty() && !take_digits(text, 2, 2, minutes)) return false;
  civil.offset = sign * (hours * kHour + minutes * kMinute);
  return text.empty() && hours < 24 && minutes < 60;
}

struct DurationUnit {
  std::string_view names;
  Micros length;
};

constexpr std::array kDurationUnits = std::to_array<DurationUnit>({
    {"y,yr,year,years,yearly,annual", kYear},
    {"q,quarter,quarters,quarterly", 3 * kMonth},
    {"mo,month,months,monthly", kMonth},
    {"w,week,weeks,weekly", kWeek},
    {"d,day,days,daily", kDay},
    {"h,hr,hour,hours,hourly", kHour},
    {"m,min,minute,minutes", kMinute},
    {"s,sec,second,seconds", kSecond},
    {"ms,millisecond,milliseconds", kMillisecond},
});

}  // namespace

std::optional<TimeUnit> time_unit_named(std::string_view name) {
  if (name == "ns" || name == "n") return 1;
  if (name == "us" || name == "u" || name == "µs") return 1000;
  if (name == "ms") return 1'000'000;
  if (name == "s") return kNanosInSecond;
  if (name == "m") return 60 * kNanosInSecond;
  if (name == "h") return 3600 * kNanosInSecond;
  return std::nullopt;
}

std::optional<Time> unix_time(std::int64_t count, TimeUnit unit) {
  if (unit == kAnyUnit) unit = unit_by_size(static_cast<double>(count));
  if (unit == 1) return checked(floor_divide(count, 1000), floor_modulo(count, 1000));
  Micros micros = 0;
  if (__builtin_mul_overflow(count, unit / 1000, &micros)) return std::nullopt;
  return checked(micros, 0);
}

std::optional<Time> unix_time(double count, TimeUnit unit) {
  constexpr double kLargestInteger = 9e18;
  if (!(std::abs(count) < kLargestInteger)) return std::nullopt;
  if (unit == kAnyUnit) unit = unit_by_size(count);
  const auto whole = unix_time(static_cast<std::int64_t>(std::floor(count)), unit);
  if (!whole) return std::nullopt;
  const double fraction = (count - std::floor(count)) * static_cast<double>(unit) / 1000;
  return checked(whole->micros + std::llround(fraction), whole->nanos);
}

std::optional<Time> time_of(const CivilTime& civil, const Zone& zone) {
  if (civil.year < 1 || civil.year > 9999 || civil.month > 12 || civil.day > 31)
    return std::nullopt;
  const auto date = chrono::year(civil.year) / civil.month / civil.day;
  const bool ends_day = civil.hour == 24 && civil.minute + civil.second + civil.nanos == 0;
  if (!date.ok() || (civil.hour > 23 && !ends_day) || civil.minute > 59 || civil.second > 60) {
    return std::nullopt;
  }
  const Micros local = chrono::sys_days(date).time_since_epoch().count() * kDay +
                       civil.hour * kHour + civil.minute * kMinute + civil.second * kSecond +
                       civil.nanos / 1000;
  return checked(civil.offset ? local - *civil.offset : zone.utc(local), civil.nanos % 1000);
}

bool parse_time_of_day(std::string_view text, CivilTime& civil) {
  if (!take_digits(text, 1, 2, civil.hour) || !take(text, ":") ||
      !take_digits(text, 2, 2, civil.minute)) {
    return false;
  }
  if (take(text, ":") && !take_digits(text, 2, 2, civil.second)) return false;
  if (take(text, ".,")) {
    if (text.empty() || !is_digit(text.front())) return false;
    for (std::int32_t place = kNanosInSecond / 10; !text.empty() && is_digit(text.front());
         place /= 10) {
      civil.nanos += place * (text.front() - '0');
      text.remove_prefix(1);
    }
  }
  if (text == "Z") {
    civil.offset = 0;
    return true;
  }
  std::string rest = lowered(text);
  // Spreadsheets put a narrow no-break space before AM and PM.
  std::erase_if(
      rest, [](char c) { return c == ' ' || c == '.' || static_cast<unsigned char>(c) >= 0x80; });
  if (rest.starts_with("am") || rest.starts_with("pm")) {
    if (civil.hour < 1 || civil.hour > 12) return false;
    civil.hour = civil.hour % 12 + (rest[0] == 'p' ? 12 : 0);
    rest.erase(0, 2);
  }
  return parse_offset(rest, civil);
}

std::optional<CivilTime> parse_rfc3339(std::string_view text) {
  CivilTime civil;
  const bool has_date = take_digits(text, 4, 4, civil.year) && take(text, "-") &&
                        take_digits(text, 2, 2, civil.month) && take(text, "-") &&
                        take_digits(text, 2, 2, civil.day);
  if (!has_date || !(text.empty() || (take(text, "Tt ") && parse_time_of_day(text, civil)))) {
    return std::nullopt;
  }
  return civil;
}

std::string format_time(const Time& time) {
  const Micros micros = std::clamp(time.micros, kEarliestTime, kLatestTime);
  const chrono::year_month_day date{chrono::sys_days(chrono::days(floor_divide(micros, kDay)))};
  const Micros clock = floor_modulo(micros, kDay);
  std::string text =
      fmt::format("{:04}-{:02}-{:02}T{:02}:{:02}:{:02}", static_cast<int>(date.year()),
                  static_cast<unsigned>(date.month()), static_cast<unsigned>(date.day()),
                  clock / kHour, clock / kMinute % 60, clock / kSecond % 60);
  if (const std::int64_t nanos = clock % kSecond * 1000 + time.nanos; nanos != 0) {
    text += fmt::format(".{:09}", nanos);
    while (text.ends_with("000")) text.resize(text.size() - 3);
  }
  return text + 'Z';
}

std::string format_time_briefly(const Time& time) {
  std::string text = format_time(time);
  if (text.ends_with("T00:00:00Z")) text.resize(text.find('T'));
  return text;
}

std::optional<Step> parse_duration(std::string_view text) {
  // A capital M means months in some tools and minutes in others.
  if (text.ends_with('M') && (text.size() == 1 || !is_letter(text[text.size() - 2])))
    return std::nullopt;
  const std::string lower = lowered(trimmed(text));
  if (lower == "0") return Step{};
  double total = 0;
  bool only_months = true;
  for (text = lower; !text.empty();) {
    const auto letters =
        static_cast<std::size_t>(std::ranges::find_if(text, is_letter) - text.begin());
    const auto count = letters == 0 ? 1.0 : parse_finite(trimmed(text.substr(0, letters)));
    text.remove_prefix(letters);
    const std::string_view name =
        text.substr(0, std::ranges::find_if_not(text, is_letter) - text.begin());
    text = trimmed(text.substr(name.size()));
    const auto* unit = std::ranges::find_if(kDurationUnits, [&](const DurationUnit& candidate) {
      const auto names = split(candidate.names, ',');
      return std::ranges::find(names, name) != names.end();
    });
    if (!count || *count < 0 || unit == kDurationUnits.end()) return std::nullopt;
    total += *count * static_cast<double>(unit->length);
    only_months &= unit->length >= kMonth && *count == std::floor(*count);
  }
  if (lower.empty() || total > 1000.0 * kYear) return std::nullopt;
  if (only_months) return Step::of_months(static_cast<std::int32_t>(std::lround(total / kMonth)));
  return Step{std::llround(total)};
}

std::string format_duration(Micros duration) {
  for (const DurationUnit& unit : kDurationUnits) {
    if (duration != 0 && duration % unit.length == 0) {
      return fmt::format("{}{}", duration / unit.length,
                         unit.names.substr(0, unit.names.find(',')));
    }
  }
  return fmt::format("{}s", static_cast<double>(duration) / kSecond);
}

}  // namespace outlierd
