#include "tests/studies/tally.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "daemon/incidents/backtest_incidents.hpp"
#include "protocol/wire/alert_json.hpp"
#include "tests/support/live.hpp"

namespace outlierd::studies {
namespace {

struct Notification {
  Micros at = 0;
  double score = 0;
  bool stands = false;
  bool is_scored = true;  // by the weights, as STUCK and DRIFT are not
};

// Sorts a subject's readings into bags, and keeps the few of each that other weights might prefer.
class Sorter {
 public:
  Sorter(const Subject& subject, Micros from, const Weights& weights, Examples& examples)
      : subject_(subject),
        from_(from),
        weights_(weights),
        examples_(examples),
        of_labels_(subject.labels.size()),
        is_raised_(subject.labels.size()),
        log_threshold_(
            std::log(threshold_for(subject.settings.points_for_each_false_alert({subject.step})) /
                     kDefaultThreshold)) {}

  void take(Micros time, Statistic statistic, const Predictors& predictors, Excuse excuse) {
    constexpr double kHopeless = -1;
    constexpr float kToSpare = 0.12F;
    const Candidate candidate{statistic,
                              static_cast<float>(std::log(predictors.size) - log_threshold_),
                              predictors.features, stream_};
    if (time < from_ || (excuse != Excuse::kNone && excuse != Excuse::kSameEvent)) return;
    const double margin = candidate.margin(weights_);
    // A few simulated faults stand for all of their kind, so they must be found with some to spare.
    Candidate wanted = candidate;
    if (examples_.is_findable) wanted.log_size -= kToSpare;
    bool is_labelled = false;
    for (std::size_t i = 0; i < of_labels_.size(); ++i) {
      const Label& label = subject_.labels[i];
      is_labelled |= time >= label.from && time <= label.over;
      if (time < label.from || time > label.until || (excuse != Excuse::kNone && !is_raised_[i]))
        continue;
      keep(wanted, 3, of_labels_[i]);
      is_raised_[i] = is_raised_[i] || margin > 0;
    }
    if (is_labelled || excuse != Excuse::kNone ||
        std::max(margin, candidate.margin(guess_)) < kHopeless)
      return;
    const Micros apart = subject_.step * (subject_.step < kDay ? 24 : 4);
    keep(candidate, 1, of_nothing_[time / apart]);
  }

  void next_stream() { ++stream_; }

  // A label that has been found without the weights teaches nothing.
  void finish(const std::vector<bool>& is_found, bool needs_two_streams) {
    if (needs_two_streams) {
      for (Bag& bag : of_labels_) drop_strongest_stream(bag);
      for (auto& each : of_nothing_) drop_strongest_stream(each.second);
    }
    for (std::size_t i = 0; i < of_labels_.size(); ++i) {
      if (subject_.labels[i].start < subject_.scored_from) continue;
      ++examples_.events;
      if (is_found[i] && !is_raised_[i]) {
        ++examples_.found_anyway;
      } else {
        examples_.of_events.push_back(std::move(of_labels_[i]));
      }
    }
    for (auto& each : of_nothing_) examples_.of_nothing.push_back(std::move(each.second));
  }

 private:
  void keep(const Candidate& candidate, std::ptrdiff_t most, Bag& bag) const {
    const auto is_rival = [&](const Candidate& each) {
      return each.statistic == candidate.statistic && each.stream == candidate.stream;
    };
    if (std::ranges::count_if(bag, is_rival) < most) return bag.push_back(candidate);
    Candidate& weakest = *std::ranges::min_element(bag, {}, [&](const Candidate& each) {
      return is_rival(each) ? each.margin(weights_) : 1e9;
    });
    if (candidate.margin(weights_) > weakest.margin(weights_)) weakest = candidate;
  }

  void drop_strongest_stream(Bag& bag) const {
    if (bag.empty()) return;
    const auto margin_of = [&](const Candidate& each) { return each.margin(weights_); };
    const std::size_t strongest = std::ranges::max(bag, {}, margin_of).stream;
    std::erase_if(bag, [&](const Candidate& each) { return each.stream == strongest; });
  }

  const Subject& subject_;
  Micros from_;
  const Weights& weights_;
  Weights guess_ = guessed_weights();  // so that a strict fit leaves the next one its examples
  Examples& examples_;
  std::vector<Bag> of_labels_;
  std::vector<bool> is_raised_;
  std::map<std::int64_t, Bag> of_nothing_;
  double log_threshold_;
  std::size_t stream_ = 0;
};

void add_notifications(const testing::Live& live, std::vector<Notification>& all) {
  std::map<std::uint64_t, std::size_t> places;
  for (const Alert& alert : live.alerts) {
    if (places.try_emplace(alert.id, all.size()).second) {
      all.push_back({alert.detected_at.micros, alert.score, true,
                     alert.basis != Basis::kRepeats && alert.basis != Basis::kTrend &&
                         alert.basis != Basis::kHabit && alert.basis != Basis::kOpening});
    }
    all[places[alert.id]].stands = alert.state != AlertState::kRetracted || alert.superseded_by;
  }
}

// Each incident, when it first has `size` series.
std::vector<Notification> notifications_of(BacktestIncidents& incidents,
                                           const SharedInventory& inventory, std::int64_t size) {
  std::map<std::string, Notification> by_id;
  incidents.finish(inventory, SeriesRules(), [&](const std::string& text) {
    const Json message = Json::parse(text);
    const std::string id = message["id"].text();
    if (message["size"].count() >= size) {
      by_id.try_emplace(id, Notification{parse_time(message["detected_at"]).value_or(Time{}).micros,
                                         message["score"].number().value_or(0)});
    }
    if (by_id.contains(id)) by_id[id].stands = message["state"].text() != "retracted";
  });
  std::vector<Notification> all;
  all.reserve(by_id.size());
  for (const auto& each : by_id) all.push_back(each.second);
  return all;
}

bool finds(const Notification& notification, const Label& label) {
  return notification.at >= label.from && notification.at <= label.until;
}

bool is_about_any(const Notification& notification, const Subject& subject) {
  return std::ranges::any_of(subject.labels, [&](const Label& label) {
    return notification.at >= label.from && notification.at <= label.over;
  });
}

void count(const Subject& subject, const std::vector<Notification>& notifications, Tally& tally) {
  for (const Label& label : subject.labels) {
    if (label.start < subject.scored_from) continue;
    ++tally.events;
    if (std::ranges::none_of(notifications, [&](const Notification& each) {
          return each.stands && finds(each, label);
        }))
      continue;
    ++tally.found;
    tally.raised_of_found += static_cast<double>(std::ranges::count_if(
        notifications, [&](const Notification& each) { return finds(each, label); }));
  }
  for (const Notification& each : notifications) {
    const bool is_true = is_about_any(each, subject);
    const bool is_young = each.at < subject.scored_from;
    if (!is_true) ++(is_young ? tally.stray_while_young : tally.stray);
    if (!is_young) tally.scores.emplace_back(each.score, is_true);
  }
}

void watch(const Subject& subject, const Source& source, const Weights& weights, double budget,
           Tally& tally) {
  // Real labels cover the youth too, except those of whole servers.
  const bool is_of_servers = source.incident_size > 1;
  const bool knows_youth = source.origin == Source::Origin::kLabelled && !is_of_servers;
  Sorter sorter(subject, knows_youth ? 0 : subject.scored_from, weights, tally.examples);
  Micros now = 0;
  const Experiment experiment{weights, [&](const Forecast& forecast, const Reading& reading,
                                           const Predictors& predictors, Excuse excuse) {
                                // A young judge goes over its past again at each refit.
                                if (forecast.local > now - subject.step / 2)
                                  sorter.take(now, reading.statistic, predictors, excuse);
                              }};
  Settings settings = subject.settings;
  settings.experiment = &experiment;
  if (budget != 1)
    settings.false_alert_every =
        Extent{std::llround(budget * settings.points_for_each_false_alert({subject.step}))};
  std::vector<Notification> notifications;
  BacktestIncidents incidents;
  SharedInventory inventory;
  std::uint64_t seq = 0;
  for (const Stream& stream : subject.streams) {
    testing::Live live(settings, subject.step, stream.name);
    for (const Observation& each : stream.observations) {
      live.feed_at(now = each.time.micros, each.value);
      tally.points += now >= subject.scored_from ? 1 : 0;
    }
    sorter.next_stream();
    add_notifications(live, notifications);
    if (source.incident_size == 0) continue;
    inventory.take({.series = stream.name});
    for (const Alert& alert : live.alerts)
      incidents.take(alert_message(++seq, alert_body(stream.name, alert, {Step{subject.step}})));
  }
  std::vector<bool> is_found;
  is_found.reserve(subject.labels.size());
  for (const Label& label : subject.labels) {
    is_found.push_back(std::ranges::any_of(
        notifications, [&](const Notification& each) { return finds(each, label); }));
  }
  sorter.finish(is_found, is_of_servers);
  for (const Notification& each : notifications) {
    if (!is_of_servers && !each.is_scored && each.at >= subject.scored_from &&
        !is_about_any(each, subject))
      ++tally.examples.false_anyway;
  }
  count(subject,
        source.incident_size > 0 ? notifications_of(incidents, inventory, source.incident_size)
                                 : notifications,
        tally);
}

}  // namespace

Tally tally_of(const Source& source,
               const std::function<std::vector<Micros>(const Subject&)>& detect) {
  Tally tally;
  for (const Subject& subject : source.subjects) {
    std::vector<Notification> notifications;
    for (const Micros time : detect(subject)) notifications.push_back({.at = time, .stands = true});
    count(subject, notifications, tally);
  }
  return tally;
}

Tally tally_of(const Source& source, const Weights& weights, double budget) {
  Tally tally;
  tally.examples = {source.weight, source.false_allowed};
  tally.examples.false_cost = source.false_cost;
  tally.examples.is_findable = source.origin == Source::Origin::kSimulated;
  for (const Subject& subject : source.subjects) watch(subject, source, weights, budget, tally);
  return tally;
}

}  // namespace outlierd::studies
