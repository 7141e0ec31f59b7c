#include "protocol/text/alert_summary.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "core/incidents/names.hpp"
#include "protocol/text/time_text.hpp"

namespace outlierd {
namespace {

std::string size_of(const Alert& alert, const AlertContext& context) {
  constexpr double kLargestPercentage = 100;
  if (alert.relative_effect < kLargestPercentage) {
    return fmt::format("{:+.{}f}%", 100 * alert.relative_effect,
                       std::abs(alert.relative_effect) < 0.1 ? 1 : 0);
  }
  return format_change(alert.effect, context.unit);
}

std::string length_of(const Alert& alert, const AlertContext& context) {
  if (!context.step || context.step->months > 0) return fmt::format("{} points", alert.length);
  const Micros length = alert.length * context.step->length;
  const Micros unit = length > kDay ? kDay : length > kHour ? kHour : kMinute;
  if (length < unit || length % unit == 0) return format_duration(length);
  return format_duration(length - length % unit) + " " + format_duration(length % unit);
}

// What follows a value: "where 940 was expected".
std::string against(std::string_view expected, const Alert& alert, const AlertContext& context) {
  if (alert.comparison.with == Comparison::With::kPeers)
    return fmt::format("where its {} peers suggest {}", alert.comparison.peers, expected);
  if (alert.comparison.with != Comparison::With::kDrivers || context.drivers.empty())
    return fmt::format("where {} was expected", expected);
  std::vector<std::string_view> causes;
  for (const std::string& driver : context.drivers) causes.push_back(head_of(driver));
  if (causes.size() == 1) return fmt::format("where {} suggests {}", causes[0], expected);
  return fmt::format("where {} and {} suggest {}",
                     fmt::join(causes.begin(), causes.end() - 1, ", "), causes.back(), expected);
}

std::string of_others(const Alert& alert, const AlertContext& context) {
  constexpr double kLeastNamedShare = 0.2;
  std::string text;
  if (alert.comparison.with == Comparison::With::kAlone)
    text = " It was judged alone, since its peers or drivers gave no sound value in time.";
  if (!context.breakdown) return text;
  const Breakdown& made = *context.breakdown;
  if (context.is_of_group)
    return text +
           fmt::format(" This is the middle of {} peers, so most of them share it.", made.members);
  std::vector<std::string> largest;
  for (const Contributor& each : context.contributors) {
    if (each.share >= kLeastNamedShare)
      largest.push_back(fmt::format("{:.0f}% from {}", 100 * each.share, each.series));
  }
  if (!largest.empty()) text += fmt::format(" It comes {}.", fmt::join(largest, ", and "));
  for (const auto& [count, fate] :
       {std::pair{made.estimated, "estimated"}, {made.left_out, "left out"}}) {
    if (count > 0)
      text += fmt::format(" {} of its {} members {} missing, and {}.", count, made.members,
                          count == 1 ? "is" : "are", fate);
  }
  return text;
}

std::string time_text(const Time& time, const AlertContext& context) {
  return context.zone ? local_text(time, *context.zone) : local_text(time, {});
}

std::string of_limit(const Alert& alert, const AlertContext& context) {
  const auto quantity = [&](double value) {
    return with_unit(format_quantity(value, alert.value - alert.expected), context.unit);
  };
  const bool is_upper = alert.is_of_upper_limit();
  const std::string limit = with_unit(fmt::format("{}", alert.expected), context.unit);
  const std::string when = time_text(alert.time, context);
  if (alert.reaches_at) {
    return fmt::format("forecast to {} to its limit of {} at about {}; it was {} at {}",
                       is_upper ? "rise" : "fall", limit, time_text(*alert.reaches_at, context),
                       quantity(alert.value), when);
  }
  const Peak worst = alert.peak.value_or(Peak{alert.time, alert.value});
  const char* side = worst.value == alert.expected ? "at" : is_upper ? "above" : "below";
  return fmt::format("{} its limit of {} since {}: {}{}", side, limit, when,
                     worst.time != alert.time ? "at its worst " : "", quantity(worst.value));
}

std::string what_happened(const Alert& alert, const AlertContext& context) {
  const std::string when = time_text(alert.time, context);
  const std::string size = size_of(alert, context);
  const double miss = std::abs(alert.value - alert.expected);
  const double band = alert.upper - alert.lower;
  // A band of next to no width is that of a series that has been constant.
  const double finest = band > miss / 1000 && (miss == 0 || band < miss) ? band : miss;
  const auto quantity = [&](double value) {
    return with_unit(format_quantity(value, finest), context.unit);
  };
  const std::string values =
      quantity(alert.value) + ' ' + against(quantity(alert.expected), alert, context);
  const std::string compared = alert.comparison.has_reference() ? ": " + values : "";
  const bool rose = alert.effect > 0;
  if (alert.basis == Basis::kHabit)
    return fmt::format("the usual {} at about {} has not come", rose ? "fall" : "rise", when);
  if (alert.basis == Basis::kSpells)
    return fmt::format("it has stayed {} since {}", rose ? "high" : "low", when);
  if (alert.basis == Basis::kCycling)
    return fmt::format("it has gone up and down far more often since {}", when);
  if (alert.basis == Basis::kState)
    return fmt::format("the level of one of its states moved by {} at {}: {}", size, when, values);
  if (alert.basis == Basis::kDailyLow)
    return fmt::format("its lowest value since {} is {} higher than usual", when,
                       format_quantity(alert.effect));
  const std::string worst =
      alert.peak ? fmt::format("; at its worst {} {}", quantity(alert.peak->value),
                               against(quantity(alert.peak->expected), alert, context))
                 : "";
  switch (alert.type) {
    case AlertType::kAdditive:
      return fmt::format("a {} of {} at {}: {}", rose ? "spike" : "dip", size, when, values);
    case AlertType::kLevelShift:
      return fmt::format("a level shift of {} began at {}{}", size, when, compared);
    case AlertType::kTemporary:
      return fmt::format("a temporary {} of {} began at {}{}", rose ? "rise" : "fall", size, when,
                         compared);
    case AlertType::kInnovational:
      return fmt::format("a shock of {} at {} carried over into later points{}", size, when,
                         compared);
    case AlertType::kPatch:
      return fmt::format("a {} of {} began at {} and lasted {}{}", rose ? "rise" : "fall", size,
                         when, length_of(alert, context), worst);
    case AlertType::kVarianceChange:
      return fmt::format("the noise {} at {}: its deviation changed by {}",
                         rose ? "grew" : "shrank", when, size);
    case AlertType::kStuck:
      return fmt::format("stuck at {} since {}", quantity(alert.value), when);
    case AlertType::kSilence:
      return fmt::format("no data since {}", when);
    case AlertType::kDrift:
      return fmt::format("a steady {} since {} has come to {}, at {} a step",
                         rose ? "climb" : "fall", when, size,
                         format_quantity(std::abs(alert.slope)));
    case AlertType::kLimit:
      return of_limit(alert, context);
    case AlertType::kUnknown:
      break;
  }
  if (alert.value >= alert.lower && alert.value <= alert.upper) {
    return fmt::format("{} than usual by {} from about {}{}", rose ? "higher" : "lower", size, when,
                       compared);
  }
  const bool has_grown = alert.peak && alert.peak->time != alert.time;
  return fmt::format("{} at {}, outside {} to {}{}", values, when, quantity(alert.lower),
                     quantity(alert.upper), has_grown ? worst : "");
}

// Empty for an alert that an earlier version raised.
std::string judged_against(const Alert& alert) {
  if (std::isnan(alert.usual)) return {};
  const std::string usual = format_quantity(alert.usual);
  if (alert.comparison.has_reference() &&
      (alert.basis == Basis::kLeap || alert.basis == Basis::kLevel))
    return fmt::format(" It is usually within about {} of that.", usual);
  switch (alert.basis) {
    case Basis::kLeap:
    case Basis::kLevel:
    case Basis::kState:
    case Basis::kDailyLow:
      return fmt::format(" It is usually within about {} of its level.", usual);
    case Basis::kHabit:
      return fmt::format(" It came on {} of the last 31 days.", usual);
    case Basis::kSpells:
      return fmt::format(" Such a spell usually lasts {:.0f} points.", alert.usual);
    case Basis::kCycling:
      return fmt::format(" A cycle usually lasts {:.0f} points.", alert.usual);
    case Basis::kRepeats:
      return fmt::format(" Its longest such run was {:.0f} points.", alert.usual);
    case Basis::kTrend:
      return fmt::format(" Its level usually moves about {} in as long.", usual);
    case Basis::kForecast:
    case Basis::kNoise:
    case Basis::kRefit:
    case Basis::kArrivals:
    case Basis::kRun:
    case Basis::kOpening:
      break;
  }
  // What is left of a constant's errors is the rounding of the arithmetic.
  if (alert.usual < std::abs(alert.expected != 0 ? 1e-12 * alert.expected : 1e-7 * alert.value))
    return " Its forecast is usually exact.";
  return fmt::format(" Its forecast usually misses by about {}.", usual);
}

// Nothing for one point, whose size has been given.
std::string total_of(const Alert& alert, const AlertContext& context) {
  const double first = alert.value - alert.expected;
  if (std::isinf(alert.total_effect) ||
      !(std::abs(alert.total_effect - first) > 0.01 * std::abs(first)) ||
      alert.type == AlertType::kLimit || alert.state == AlertState::kRetracted)
    return {};
  return fmt::format(" Its points add up to {}{}.", format_change(alert.total_effect, context.unit),
                     alert.ended_at || alert.final ? "" : " so far");
}

std::string ending_of(const Alert& alert, const AlertContext& context) {
  using enum Reason;
  if (alert.state == AlertState::kRetracted)
    return alert.superseded_by ? " This is now part of another alert."
                               : " This proved a false alarm.";
  if (alert.reason == kNewNormal) return " It has not recovered, and this level is the new normal.";
  if (alert.state != AlertState::kResolved) return "";
  switch (alert.reason) {
    case kDismissed:
      if (alert.type == AlertType::kLimit) return " This was dismissed, and the limit still holds.";
      [[fallthrough]];
    case kAccepted:
      return " This is now normal.";
    case kStateLost:
      return " The series' stored state was lost, so this is no longer followed.";
    case kMuteEnded:
    case kStillHolds:
      return " This goes on as another alert.";
    case kLimitReached:
      return " It has now reached that limit, which is another alert.";
    case kLimitChanged:
      return " That limit is no longer set.";
    case kDangerPassed:
      return " The danger has passed.";
    case kLevelReturned:
    case kWithinLimit:
      return fmt::format(" It was back at {}. This is over.",
                         time_text(alert.ended_at.value_or(alert.detected_at), context));
    default:
      return " This is over.";
  }
}

}  // namespace

std::string summary_of(std::string_view series, const Alert& alert, const AlertContext& context) {
  return fmt::format("{}: {}.{}{}{}{}", series, what_happened(alert, context),
                     judged_against(alert), total_of(alert, context), of_others(alert, context),
                     ending_of(alert, context));
}

std::string local_text(const Time& time, const Zone& zone) {
  const Micros local = zone.local(time.micros);
  std::string text = format_time_briefly({local, time.nanos});
  const Micros minutes = (local - time.micros) / kMinute;
  if (minutes == 0 || !text.ends_with('Z')) return text;
  text.pop_back();
  return fmt::format("{}{}{:02}:{:02}", text, minutes < 0 ? '-' : '+', std::abs(minutes) / 60,
                     std::abs(minutes) % 60);
}

std::string with_unit(const std::string& quantity, std::string_view unit) {
  return unit.empty() ? quantity : fmt::format("{} {}", quantity, unit);
}

std::string format_change(double change, std::string_view unit) {
  return with_unit((change > 0 ? "+" : "") + format_quantity(change), unit);
}

std::string format_quantity(double value, double difference) {
  const double size = std::abs(value);
  const double needed =
      std::floor(std::log10(size)) - std::floor(std::log10(std::abs(difference))) + 2;
  const int digits = std::isfinite(needed) ? static_cast<int>(std::clamp(needed, 4.0, 17.0)) : 4;
  // With so many digits, an exponent would be no shorter.
  constexpr int kLongForm = 8;
  const bool is_whole = size >= 1000 && std::pow(10, digits - 1) <= size &&
                        (size < 1e12 || (digits >= kLongForm && size < 1e18));
  return is_whole ? fmt::format("{:.0f}", value) : fmt::format("{:.{}g}", value, digits);
}

}  // namespace outlierd
