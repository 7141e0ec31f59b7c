#include "protocol/wire/verdict_json.hpp"

#include <fmt/format.h>

#include <cmath>

#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"
#include "protocol/text/time_text.hpp"
#include "protocol/text/verdict_text.hpp"
#include "protocol/wire/alert_json.hpp"

namespace outlierd {
namespace {

// `slack` is added at both ends.
bool covers(const Alert& alert, Micros time, Micros slack) {
  const bool is_one_point =
      alert.type == AlertType::kAdditive || alert.state == AlertState::kRetracted;
  const Micros first = alert.time.micros;
  const Micros last = is_one_point     ? first
                      : alert.ended_at ? std::max(alert.ended_at->micros - 1, first)
                      : alert.final    ? alert.detected_at.micros
                                       : kLatestTime;
  return (time >= first - slack && time <= last + slack) ||
         (alert.peak && std::abs(alert.peak->time.micros - time) <= slack);
}

void write_text(JsonWriter& json, std::string_view key, const std::string& text) {
  json.field(key, text.empty() ? std::nullopt : std::optional(text));
}

}  // namespace

Time time_asked(std::string_view text, const Zone& zone, std::string_view what) {
  const auto civil = parse_rfc3339(text);
  const auto count = parse_integer(text);
  const auto time = civil   ? time_of(*civil, zone)
                    : count ? unix_time(*count, kAnyUnit)
                            : std::nullopt;
  if (!time) {
    throw InputError(fmt::format(
        "{} is {}: expected a time such as 2031-03-01, 2031-03-01T06:00 or 2031-03-01T06:00:00Z",
        what, in_quotes(text)));
  }
  return *time;
}

void LastMessages::take(Json message) {
  const auto [place, is_new] = places_.try_emplace(message["id"].text(), messages_.size());
  (is_new ? messages_.emplace_back() : messages_[place->second]) = std::move(message);
}

bool is_near(const Json& alert, Micros time) {
  const auto read = alert_of(alert);
  return read && covers(*read, time, parse_duration(alert["step"].text()).value_or(Step{}).length);
}

std::string verdict_json(std::string_view name, const Monitor& monitor, const Settings& settings,
                         Time at, std::span<const Json> alerts) {
  using enum Verdict::Standing;
  Case question{std::string(name), at, verdict_on(at.micros, monitor, settings)};
  Verdict& verdict = question.verdict;
  const bool has_point = verdict.standing != kTooOld && verdict.standing != kTooNew;
  ShownPoint point = has_point ? verdict.point : ShownPoint{at.micros};
  std::vector<std::uint64_t> ids;
  bool is_heard = false;
  // The newest is the one that the point has most to do with.
  for (const Json& message : std::views::reverse(alerts)) {
    const auto alert = alert_of(message);
    if (!alert || alert->type == AlertType::kSilence || !covers(*alert, point.time, 0)) continue;
    ids.push_back(question.alerts.emplace_back(*alert).id);
    is_heard |= !message["muted"].is_true();
    // The model has learnt since, and the alert has what was expected then.
    if (has_point && alert->time.micros == point.time && alert->value == point.value &&
        alert->type != AlertType::kLimit) {
      verdict.point =
          point = {point.time, point.value, alert->expected, alert->lower, alert->upper};
      verdict.standing = kJudged;
    }
  }
  question.is_muted = !ids.empty() && !is_heard;
  const Answer answer = answer_to(question, settings);
  JsonWriter json;
  json.begin_object().field("ok", true).field("name", name).field("time", Time{point.time});
  json.field("value", point.value).field("expected", point.expected);
  json.field("lower", point.lower).field("upper", point.upper);
  json.field("score", verdict.finding           ? strongest_of(*verdict.finding).first
                      : question.alerts.empty() ? kMissing
                                                : question.alerts.front().score);
  json.field("threshold", verdict.threshold).key("statistics").begin_array();
  for (std::size_t i = 0; verdict.finding && i < kStatistics; ++i) {
    const double score =
        std::clamp<double>(verdict.finding->scores.at(i), -kLargestScore, kLargestScore);
    if (score != 0)
      json.begin_object()
          .field("name", kStatisticWords.at(i).name)
          .field("score", score)
          .end_object();
  }
  json.end_array().field("recorded", verdict.is_recorded).field("alerted", !ids.empty());
  write_ids(ids, json.key("alerts"));
  write_text(json, "excuse", answer.excuse);
  write_text(json, "setting", answer.setting);
  write_text(json, "command", answer.command);
  return json.field("summary", fmt::format("{}", fmt::join(answer.sentences, " ")))
      .end_object()
      .take();
}

}  // namespace outlierd
