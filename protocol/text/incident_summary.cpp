#include "protocol/text/incident_summary.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "protocol/files/column_names.hpp"
#include "protocol/text/alert_summary.hpp"
#include "protocol/text/strings.hpp"
#include "protocol/text/time_text.hpp"

namespace outlierd {
namespace {

using enum Trait::Kind;

constexpr std::string_view kSellers = "store,shop,outlet,till";
constexpr std::string_view kOtherNouns = "pod,host,server,node,sensor,device,meter,machine";
constexpr std::string_view kTakings = "sales,revenue,turnover,takings";

// "store" of "store-".
std::string noun_of(const IncidentProfile& profile) {
  if (profile.kind != kPrefix && profile.kind != kStem) return {};
  const std::string& start = profile.common;
  const std::string noun = lowered(start.substr(0, start.find_last_not_of("-_ ") + 1));
  // "store-1.sales" and "store-1.visits" are not two stores.
  const bool are_whole = std::ranges::none_of(profile.series, [&](const std::string& name) {
    return name.find_first_of("./:,", start.size()) != std::string::npos;
  });
  return are_whole && (is_one_of(noun, kSellers) || is_one_of(noun, kOtherNouns)) ? noun : "";
}

std::string subject_of(const IncidentProfile& profile) {
  if (const std::string noun = noun_of(profile); !noun.empty()) return noun + 's';
  switch (profile.kind) {
    case kGroup:
      return "series in " + profile.common;
    case kMetricAndTag:
      return fmt::format("`{}` series with {}", profile.metric, profile.common);
    case kTag:
      return "series with " + profile.common;
    case kMetric:
      return fmt::format("`{}` series", profile.common);
    case kPrefix:
    case kStem:
      return fmt::format("`{}*` series", profile.common);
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
  const IncidentProfile& profile = report.profile;
  const std::size_t all = std::reduce(profile.symptoms.begin(), profile.symptoms.end());
  const auto count = [&](Symptom symptom) {
    return profile.symptoms[static_cast<std::size_t>(symptom)];
  };
  const auto is_most = [&](std::size_t some) { return 5 * some >= 4 * all; };
  const bool is_silence = is_most(count(Symptom::kSilent));
  const When when = when_of(profile.time, is_silence ? 0 : profile.step, zone);
  const auto did = [&](std::string_view verb) {
    return fmt::format("{} {} {}", verb, when.preposition, when.text);
  };
  const auto are = [&](std::string_view state) {
    return report.state == IncidentState::kOpen ? fmt::format("are {} since {}", state, when.text)
                                                : fmt::format("were {} from {}", state, when.text);
  };
  if (is_silence) return {count(Symptom::kSilent), are("silent")};
  if (is_most(count(Symptom::kStuck))) return {count(Symptom::kStuck), are("stuck")};
  if (is_most(profile.zeros)) {
    const bool sells =
        is_one_of(noun_of(profile), kSellers) ||
        is_one_of(profile.kind == kMetric ? profile.common : profile.metric, kTakings);
    return {profile.zeros, did(sells ? "sold nothing" : "fell to zero")};
  }
  if (is_most(count(Symptom::kFell))) return {count(Symptom::kFell), did("fell")};
  if (is_most(count(Symptom::kRose))) return {count(Symptom::kRose), did("rose")};
  constexpr std::array<std::string_view, kSymptoms> kVerbs{"rose", "fell", "went silent",
                                                           "got stuck", "changed in noise"};
  std::vector<std::string> parts;
  for (std::size_t symptom = 0; symptom < kSymptoms; ++symptom) {
    if (profile.symptoms[symptom] > 0)
      parts.push_back(fmt::format("{} {}", profile.symptoms[symptom], kVerbs[symptom]));
  }
  return {all, fmt::format("{}: {}", did("changed"), fmt::join(parts, ", "))};
}

std::string total_of(const IncidentReport& report) {
  const IncidentProfile& profile = report.profile;
  if (std::isnan(profile.total) || report.state == IncidentState::kRetracted) return {};
  return fmt::format(
      " Together that adds up to {}{}.{}", format_change(profile.total, profile.unit),
      report.state == IncidentState::kOpen ? " so far" : "",
      profile.is_new_normal ? " Some have not recovered, and are at a new normal." : "");
}

std::string_view ending_of(const IncidentReport& report) {
  if (report.superseded_by) return " This is now part of a larger incident.";
  return report.state == IncidentState::kRetracted ? " This proved a false alarm." : "";
}

}  // namespace

std::string incident_summary(const IncidentReport& report, const Zone& zone) {
  const IncidentProfile& profile = report.profile;
  if (profile.size == 0) return "Its alerts are no longer in the log.";
  if (report.is_turnover) {
    return fmt::format("{} series of the kind that comes and goes {} silent since {}, such as {}.",
                       profile.size, profile.size == 1 ? "has gone" : "have gone",
                       when_of(profile.time, 0, zone).text, profile.series[0]);
  }
  if (profile.size == 1) {
    if (profile.summary_of_strongest.empty())
      return fmt::format("{}: several alerts.{}", profile.series[0], ending_of(report));
    return profile.summary_of_strongest +
           std::string(report.superseded_by ? ending_of(report) : "");
  }
  const auto [count, deed] = deed_of(report, zone);
  const std::size_t others = profile.size - count;
  return fmt::format("{} of {} {} {}{}.{}{}", count, profile.series_with_trait, subject_of(profile),
                     deed, others > 0 ? fmt::format(", with alerts on {} more", others) : "",
                     total_of(report), ending_of(report));
}

}  // namespace outlierd
