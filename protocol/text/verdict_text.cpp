#include "protocol/text/verdict_text.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "protocol/text/time_text.hpp"
#include "protocol/wire/alert_json.hpp"

namespace outlierd {
namespace {

using enum Verdict::Standing;

// By Excuse: a word, and the cause.
constexpr std::array<std::pair<const char*, const char*>, 5> kExcuses{{
    {"same event", "it was the course or the end of an earlier event, or its peers shared it"},
    {"warm-up", "the series had been idle in its first day, and may only have been starting"},
    {"habit", "similar events come at this time of day or week"},
    {"common", "similar events come so often that they count as the series' noise"},
    {"same event", "it was the course or the end of an earlier event"},
}};

std::string for_shell(std::string_view word) {
  std::string quoted = "'";
  for (const char c : word) quoted += c == '\'' ? std::string(R"('\'')") : std::string(1, c);
  return quoted + '\'';
}

// The budget, in points, whose threshold is this score.
double budget_for(double score) {
  return std::pow(10, score - threshold_for(1));
}

// To two digits, up or down.
double rounded(double value, bool is_up) {
  const double unit = std::pow(10, std::floor(std::log10(value)) - 1);
  return unit * (is_up ? std::floor(value / unit) + 1 : std::ceil(value / unit) - 1);
}

class Writer {
 public:
  Writer(const Case& question, const Settings& settings)
      : case_(question), verdict_(question.verdict), settings_(settings) {}

  Answer write() {
    tell_point();
    for (const Alert& alert : case_.alerts) tell_alert(alert);
    if (case_.is_muted) say("The series was muted, so that was stored and not delivered.");
    const bool is_raised = std::ranges::any_of(
        case_.alerts, [](const Alert& alert) { return alert.type != AlertType::kLimit; });
    if (verdict_.finding) tell_score(*verdict_.finding);
    if (!verdict_.finding && is_raised && verdict_.threshold > 0)
      say("The threshold is {:.1f}.", verdict_.threshold);
    if (verdict_.finding && case_.alerts.empty()) tell_why_not(*verdict_.finding);
    if (verdict_.standing == kJudged && is_raised) tell_how_to_quieten(case_.alerts.front());
    if (case_.alerts.empty()) tell_limit();
    return answer_;
  }

 private:
  template <class... Parts>
  void say(fmt::format_string<Parts...> sentence, Parts&&... parts) {
    answer_.sentences.push_back(fmt::format(sentence, std::forward<Parts>(parts)...));
  }
  [[nodiscard]] std::string when(Time time) const { return local_text(time, *settings_.zone); }
  [[nodiscard]] std::string quantity(double value) const {
    return with_unit(format_quantity(value, verdict_.point.upper - verdict_.point.lower),
                     settings_.unit);
  }
  [[nodiscard]] const char* limit_key() const {
    return verdict_.point.value < verdict_.point.expected ? "below" : "above";
  }

  void tell_point() {
    const ShownPoint& point = verdict_.point;
    if (verdict_.standing == kTooOld) {
      answer_.command = fmt::format("outlierd replay FILE --explain {} --at {}",
                                    for_shell(case_.name), format_time(case_.asked));
      say("The point at {} has left the window of {}, which begins at {}.", when(case_.asked),
          case_.name, when({point.time}));
      return say("With a file of its values, and this daemon's --config, run: {}", answer_.command);
    }
    if (verdict_.standing == kTooNew)
      return say("{} has no point at {}; its newest is at {}.", case_.name, when(case_.asked),
                 when({point.time}));
    if (verdict_.standing == kNoValue) {
      answer_.setting = "silence_after";
      return say(
          "{} has no valid value at {}. A pause raises SILENCE once it is longer than "
          "silence_after.",
          case_.name, when({point.time}));
    }
    const std::string opening =
        fmt::format("At {}, {} was {}", when({point.time}), case_.name, quantity(point.value));
    if (verdict_.standing != kJudged || std::isnan(point.expected)) return tell_unjudged(opening);
    const Comparison::With with = verdict_.comparison.with;
    say("{} where {} was expected{}, with a band from {} to {}.", opening, quantity(point.expected),
        with == Comparison::With::kPeers     ? " from its peers"
        : with == Comparison::With::kDrivers ? " from its drivers"
                                             : "",
        quantity(point.lower), quantity(point.upper));
  }

  void tell_unjudged(const std::string& opening) {
    say("{}.", opening);
    if (!case_.alerts.empty()) return;
    if (verdict_.standing == kMuted) {
      answer_.excuse = answer_.setting = "calendar";
      return say(
          "It was not judged, since the calendar mutes that time, or has a name there for "
          "the first time.");
    }
    answer_.excuse = verdict_.standing == kClosed  ? "usually closed"
                     : verdict_.standing == kEarly ? "warm-up"
                                                   : "not judged";
    say("It was not judged, since {}.",
        verdict_.standing == kClosed  ? "the series is usually closed on such a day"
        : verdict_.standing == kEarly ? "the series had no model yet"
                                      : "the series was at rest or stuck, or its model has begun "
                                        "anew since");
    if (settings_.has_limits()) return;
    answer_.setting = limit_key();
    say("A fixed limit, with the setting `above` or `below`, holds for every point.");
  }

  void tell_alert(const Alert& alert) {
    const std::string id = format_id(alert.id).substr(0, kIdDigitsShown);
    const std::string_view type = name_of(alert.type);
    if (alert.type == AlertType::kLimit) {
      answer_.setting = alert.reaches_at            ? "warn_ahead"
                        : alert.is_of_upper_limit() ? "above"
                                                    : "below";
      return say("It is part of the LIMIT alert {}, since it {} the limit {} = {}.", id,
                 alert.reaches_at ? "was forecast, within warn_ahead, to reach" : "had passed",
                 alert.is_of_upper_limit() ? "above" : "below", alert.expected);
    }
    say("It is part of the {}{}alert {}, which began at {}{}{}.", type, type.empty() ? "" : " ", id,
        when(alert.time),
        alert.score >= 0 ? fmt::format(" and has the score {:.1f}", alert.score) : "",
        alert.state != AlertState::kRetracted ? ""
        : alert.superseded_by                 ? "; another alert has taken that in"
                                              : "; later points showed that to be a false alarm");
  }

  void tell_score(const Finding& finding) {
    const ShownPoint& point = verdict_.point;
    const auto is_shift = [&](const Alert& alert) {
      return alert.type == AlertType::kLevelShift && alert.time.micros < point.time &&
             std::abs(point.value - point.expected) < std::abs(alert.effect) / 2;
    };
    if (std::ranges::any_of(case_.alerts, is_shift))
      say("By then the forecast had followed that shift.");
    const auto [score, which] = strongest_of(finding);
    say("This point {} {:.1f}, by {}, against a threshold of {:.1f}.",
        verdict_.is_recorded ? "scored" : "scores", score, kStatisticWords.at(which).meaning,
        verdict_.threshold);
  }

  void tell_how_to_quieten(const Alert& alert) {
    constexpr double kLargestUsefulBudget = 1e9;
    if (!(alert.score >= 0) || alert.type == AlertType::kStuck) return;
    const double worst = alert.peak ? std::abs(alert.peak->value - alert.peak->expected) : 0;
    const double size = rounded(std::max(std::abs(alert.effect), worst), true);
    // A closure or an absurd value alerts at any budget.
    if (const double budget = budget_for(alert.score);
        verdict_.finding && budget < kLargestUsefulBudget) {
      answer_.setting = "false_alert_every";
      return say(
          "false_alert_every = {:.0f} points, or min_effect = {:g}, would have kept it quiet.",
          rounded(budget, true), size);
    }
    answer_.setting = "min_effect";
    say("No sensible false_alert_every would have kept it quiet; min_effect = {:g} would.", size);
  }

  void tell_why_not(const Finding& finding) {
    constexpr double kLoosestBudget = 21;
    constexpr double kPlainToSee = 6;
    const double score = strongest_of(finding).first;
    if (score > verdict_.threshold && !verdict_.is_recorded && finding.excuse == Excuse::kNone &&
        verdict_.filter == Filter::kNone) {
      answer_.setting = "false_alert_every";
      return say(
          "That is by what has been learnt since. At the time it stayed under the threshold, "
          "which false_alert_every sets.");
    }
    if (score > verdict_.threshold) return tell_excuse(finding.excuse);
    if (verdict_.deviations > kPlainToSee) tell_why_low(finding.excuse);
    if (const double budget = budget_for(score); budget > kLoosestBudget) {
      answer_.setting = "false_alert_every";
      say("So it raised no alert. With false_alert_every = {:.0f} points it would have passed the "
          "threshold.",
          rounded(budget, false));
    } else {
      answer_.setting = limit_key();
      say("So it raised no alert, and would not at any false_alert_every. A fixed limit would have "
          "caught it, with the setting `{}`.",
          limit_key());
      if (settings_.peers.empty() && settings_.drivers.empty())
        say("If it stands out only beside other series, name those as its `peers` or `drivers`.");
    }
    if (verdict_.filter != Filter::kNone && answer_.setting == "false_alert_every")
      say("Even then, {}.", filter_in_words().second);
  }

  void tell_why_low(Excuse excuse) {
    const bool is_learnt = excuse == Excuse::kHabit || excuse == Excuse::kCommon;
    const auto& [word, cause] = kExcuses.at(static_cast<std::size_t>(excuse));
    if (is_learnt) answer_.excuse = word;
    say("Its error is {:.0f} times the usual noise, but {}; `outlierd confirm ID` on an alert like "
        "it keeps that from counting.",
        verdict_.deviations, is_learnt ? cause : "the series has had errors about as large before");
  }

  void tell_excuse(Excuse excuse) {
    if (verdict_.filter != Filter::kNone) {
      const auto [setting, cause] = filter_in_words();
      answer_.excuse = verdict_.filter == Filter::kDismissal ? "dismissed" : setting;
      answer_.setting = setting;
      return say("It raised no alert, since {}.", cause);
    }
    const auto& [word, cause] = kExcuses.at(static_cast<std::size_t>(excuse));
    answer_.excuse = word;
    answer_.setting = limit_key();
    say("It raised no alert, since {}.", cause);
    say("A fixed limit, with the setting `{}`, is never excused{}.", limit_key(),
        excuse == Excuse::kHabit || excuse == Excuse::kCommon
            ? ", and nor is an event similar to an alert that you confirm"
            : "");
  }

  [[nodiscard]] std::pair<std::string, std::string> filter_in_words() const {
    const double size = std::abs(verdict_.point.value - verdict_.point.expected);
    switch (verdict_.filter) {
      case Filter::kWatch:
        return {"watch", "watch is false"};
      case Filter::kDirection:
        return {"direction", fmt::format("direction is {}",
                                         settings_.direction == Direction::kUp ? "up" : "down")};
      case Filter::kMinEffect:
        return {"min_effect",
                fmt::format("its size, {}, is under min_effect = {:g}{}", quantity(size),
                            settings_.min_effect * (settings_.min_effect_is_relative ? 100 : 1),
                            settings_.min_effect_is_relative ? "%" : "")};
      default:
        return {
            "",
            "a similar alert has been dismissed; `outlierd confirm ID` on that alert undoes this"};
    }
  }

  void tell_limit() {
    const double value = verdict_.point.value;
    const bool is_there = verdict_.standing != kTooOld && verdict_.standing != kTooNew;
    if (!is_there || verdict_.standing == kMuted || settings_.limit_for.is_never() ||
        !(value > settings_.above || value < settings_.below))
      return;
    answer_.setting = "limit_for";
    say("It was past its limit, but has not stayed there for as long as limit_for asks.");
  }

  const Case& case_;
  const Verdict& verdict_;
  const Settings& settings_;
  Answer answer_;
};

}  // namespace

std::pair<double, std::size_t> strongest_of(const Finding& finding) {
  const auto* found =
      std::ranges::max_element(finding.scores, {}, [](float score) { return std::abs(score); });
  return {std::min<double>(std::abs(*found), kLargestScore), found - finding.scores.begin()};
}

Answer answer_to(const Case& question, const Settings& settings) {
  return Writer(question, settings).write();
}

}  // namespace outlierd
