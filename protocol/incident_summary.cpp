#include "protocol/incident_summary.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "protocol/files/column_names.hpp"
#include "protocol/text.hpp"
#include "protocol/time_text.hpp"

namespace outlierd {
namespace {

using enum Trait::Kind;

constexpr std::string_view kSellers = "store,shop,outlet,till";
constexpr std::string_view kOtherNouns = "pod,host,server,node,sensor,device,meter,machine";
constexpr std::string_view kTakings = "sales,revenue,turnover,takings";

// "store" of "store-".
std::string noun_of(const Portrait& portrait) {
  if (portrait.kind != kPrefix && portrait.kind != kStem) return {};
  const std::string& start = portrait.common;
  const std::string noun = lowered(start.substr(0, start.find_last_not_of("-_ ") + 1));
  // "store-1.sales" and "store-1.visits" are not two stores.
  const bool are_whole = std::ranges::none_of(portrait.series, [&](const std::string& name) {
    return name.find_first_of("./:,", start.size()) != std::string::npos;
  });
  return are_whole && (is_one_of(noun, kSellers) || is_one_of(noun, kOtherNouns)) ? noun : "";
}

std::string subject_of(const Portrait& portrait) {
  if (const std::string noun = noun_of(portrait); !noun.empty()) return noun + 's';
  switch (portrait.kind) {
    case kGroup:
      return "series in " + portrait.common;
    case kMetricAndTag:
      return fmt::format("`{}` series with {}", portrait.metric, portrait.common);
    case kTag:
      return "series with " + portrait.common;
    case kMetric:
      return fmt::format("`{}` series", portrait.common);
    case kPrefix:
    case kStem:
      return fmt::format("`{}*` series", portrait.common);
    case kFleet:
      break;
  }
  return "series";
}

struct When {
  std::string_view preposition;
  std::string text;
};

When when_of(Micros time, Micros step, const Zone& zone) {
  constexpr std::array kMonths{"January",   "February", "March",    "April",
                               "May",       "June",     "July",     "August",
                               "September", "October",  "November", "December"};
  const Micros local = std::clamp(zone.local(time), kEarliestTime, kLatestTime);
  const CivilTime civil = parse_rfc3339(format_time({local})).value_or(CivilTime{});
  const std::string month = fmt::format("{} {}", kMonths.at(civil.month - 1), civil.year);
  if (step >= kMonth) return {"in", month};
  const std::string day = fmt::format("{} {}", civil.day, month);
  if (step >= kDay) return {"on", day};
  const Micros minutes = (local - time) / kMinute;
  const std::string offset = minutes == 0
                                 ? ""
                                 : fmt::format("{}{:02}:{:02}", minutes < 0 ? '-' : '+',
                                               std::abs(minutes) / 60, std::abs(minutes) % 60);
  return {"at", fmt::format("{:02}:{:02} UTC{} on {}", civil.hour, civil.minute, offset, day)};
}

// What most of them did, and how many.
std::pair<std::size_t, std::string> deed_of(const IncidentReport& report, const Zone& zone) {
  const Portrait& portrait = report.portrait;
  const std::size_t all = std::reduce(portrait.ways.begin(), portrait.ways.end());
  const auto count = [&](Way way) { return portrait.ways[static_cast<std::size_t>(way)]; };
  const auto is_most = [&](std::size_t some) { return 5 * some >= 4 * all; };
  const bool is_silence = is_most(count(Way::kSilent));
  const When when = when_of(portrait.time, is_silence ? 0 : portrait.step, zone);
  const auto did = [&](std::string_view verb) {
    return fmt::format("{} {} {}", verb, when.preposition, when.text);
  };
  const auto are = [&](std::string_view state) {
    return report.state == IncidentState::kOpen ? fmt::format("are {} since {}", state, when.text)
                                                : fmt::format("were {} from {}", state, when.text);
  };
  if (is_silence) return {count(Way::kSilent), are("silent")};
  if (is_most(count(Way::kStuck))) return {count(Way::kStuck), are("stuck")};
  if (is_most(portrait.zeros)) {
    const bool sells =
        is_one_of(noun_of(portrait), kSellers) ||
        is_one_of(portrait.kind == kMetric ? portrait.common : portrait.metric, kTakings);
    return {portrait.zeros, did(sells ? "sold nothing" : "fell to zero")};
  }
  if (is_most(count(Way::kFell))) return {count(Way::kFell), did("fell")};
  if (is_most(count(Way::kRose))) return {count(Way::kRose), did("rose")};
  constexpr std::array<std::string_view, kWays> kVerbs{"rose", "fell", "went silent", "got stuck",
                                                       "changed in noise"};
  std::vector<std::string> parts;
  for (std::size_t way = 0; way < kWays; ++way) {
    if (portrait.ways[way] > 0)
      parts.push_back(fmt::format("{} {}", portrait.ways[way], kVerbs[way]));
  }
  return {all, fmt::format("{}: {}", did("changed"), fmt::join(parts, ", "))};
}

std::string_view ending_of(const IncidentReport& report) {
  if (report.superseded_by) return " This is now part of a larger incident.";
  return report.state == IncidentState::kRetracted ? " This proved a false alarm." : "";
}

}  // namespace

std::string incident_summary(const IncidentReport& report, const Zone& zone) {
  const Portrait& portrait = report.portrait;
  if (portrait.size == 0) return "Its alerts are no longer in the log.";
  if (report.is_turnover) {
    return fmt::format("{} series of the kind that comes and goes {} silent since {}, such as {}.",
                       portrait.size, portrait.size == 1 ? "has gone" : "have gone",
                       when_of(portrait.time, 0, zone).text, portrait.series[0]);
  }
  if (portrait.size == 1) {
    if (portrait.summary_of_strongest.empty())
      return fmt::format("{}: several alerts.{}", portrait.series[0], ending_of(report));
    return portrait.summary_of_strongest +
           std::string(report.superseded_by ? ending_of(report) : "");
  }
  const auto [count, deed] = deed_of(report, zone);
  const std::size_t others = portrait.size - count;
  return fmt::format("{} of {} {} {}{}.{}", count, portrait.series_with_trait, subject_of(portrait),
                     deed, others > 0 ? fmt::format(", with alerts on {} more", others) : "",
                     ending_of(report));
}

}  // namespace outlierd
