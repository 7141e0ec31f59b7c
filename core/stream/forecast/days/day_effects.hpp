#pragma once

#include <optional>
#include <tuple>
#include <utility>

#include "core/stream/forecast/days/anniversaries.hpp"
#include "core/stream/forecast/days/closures.hpp"
#include "core/stream/forecast/days/day_terms.hpp"
#include "core/stream/forecast/forecast.hpp"
#include "core/stream/settings.hpp"

namespace outlierd {

// What the calendar does to a daily or weekly series:
//   working value = level + weekday + calendar's names + day of month + anniversary + noise,
// all but the anniversaries in one EffectFilter. The level is there only so that the effects are
// estimated rightly; what is taken out of the series is the rest. The weekdays and the month are
// always learnt, and taken out only while that has been making the forecasts better.
// A muted or closed day moves no effect.
class DayEffects {
 public:
  static bool suits(const Settings& settings, const Step& step);
  // Whether the weekdays are left to this model, rather than to a season or an order that was set.
  static bool has_the_week(const Settings& settings);

  DayEffects() = default;
  // `anchor` is the local time of any point.
  DayEffects(const Step& step, Micros anchor, bool zero_is_closed);

  struct Reading {
    Micros local = 0;
    double value = 0;
    double working = 0;
  };
  struct Outlook {
    double effect = 0;  // NaN if the point cannot be judged
    double doubt = 0;   // the variance that it adds, in that of the noise
    Opening opening = Opening::kAsUsual;
    bool is_in_calendar = false;
  };
  [[nodiscard]] Outlook expect(const Settings& settings, const Reading& reading) const;
  // Of a day whose value is not known.
  struct Prospect {
    double effect = 0;  // as if it were open, and not muted
    double doubt = 0;
    bool is_muted = false;
    bool is_closed = false;
    bool may_be_closed = false;
  };
  [[nodiscard]] Prospect foresee(const Settings& settings, Micros local) const;
  void learn(const Settings& settings, const Reading& reading);
  // What these points showed must not be expected again next year.
  void unlearn(Micros local, std::int64_t points);
  // Of a point that has been learnt, as it is now estimated; NaN if it is muted or closed.
  [[nodiscard]] double effect_of(const Settings& settings, const Reading& reading) const;
  // Whether the weekdays or the month should be taken into use, or out of it.
  [[nodiscard]] bool has_better(const Settings& settings) const {
    return best(settings) != std::pair(week_.is_used, month_.is_used);
  }
  void use_best(const Settings& settings) {
    std::tie(week_.is_used, month_.is_used) = best(settings);
  }

  [[nodiscard]] bool is_closed(double value) const { return zero_is_closed_ && value == 0; }
  [[nodiscard]] bool zero_is_closed() const { return zero_is_closed_; }
  void take_zero_for_closed() { zero_is_closed_ = true; }
  // Whether the point has a name that has never been learnt from.
  [[nodiscard]] bool has_new_name(const Settings& settings, Micros local) const;
  [[nodiscard]] bool follows(const Settings& settings) const;
  void follow(const Settings& settings);

  [[nodiscard]] bool uses_week() const { return week_.is_used; }
  [[nodiscard]] bool uses_month() const { return month_.is_used; }
  [[nodiscard]] bool uses_names() const;
  [[nodiscard]] Day day_at(Micros local) const;
  [[nodiscard]] EffectFilter& filter() { return filter_; }
  [[nodiscard]] const EffectFilter& filter() const { return filter_; }
  [[nodiscard]] const Anniversaries& anniversaries() const { return anniversaries_; }
  [[nodiscard]] const Closures& closures() const { return closures_; }

  template <class Archive>
  void visit(Archive& archive) {
    archive(filter_, anniversaries_, closures_, week_, month_, last_error_, time_of_day_,
            days_in_step_, zero_is_closed_, calendar_);
    archive.require((days_in_step_ == 1 || days_in_step_ == kDaysInWeek) && time_of_day_ >= 0 &&
                    time_of_day_ < kDay);
  }

 private:
  // Whether a group of effects has been making the forecasts better.
  struct Trial {
    double evidence = 0;  // about twice the log-likelihood that it has gained lately
    double last_effect = 0;
    bool is_used = false;

    // `change` is that of the error since the last point.
    void score(double effect, double change, double noise);

    template <class Archive>
    void visit(Archive& archive) {
      archive(evidence, last_effect, is_used);
    }
  };

  [[nodiscard]] std::pair<bool, bool> best(const Settings& settings) const;
  [[nodiscard]] DayTerms terms_at(const Settings& settings, Micros local) const;
  [[nodiscard]] std::vector<Term> in_use(const DayTerms& terms) const;
  [[nodiscard]] std::vector<Term> centred(std::vector<Term> used) const;
  [[nodiscard]] double doubt_in(const std::vector<Term>& used) const;
  [[nodiscard]] double error_of(const DayTerms& terms, double working) const;
  [[nodiscard]] std::optional<Anniversaries::Recurrence> anniversary(const Settings& settings,
                                                                     Day day, double error) const;
  [[nodiscard]] bool is_yearly_closure(const Settings& settings, Day day) const;
  [[nodiscard]] bool comes_monthly(Day day, double error) const;

  EffectFilter filter_;
  Anniversaries anniversaries_;
  Closures closures_;
  Trial week_;
  Trial month_;
  double last_error_ = kMissing;
  Micros time_of_day_ = 0;  // of the points
  std::int32_t days_in_step_ = 1;
  bool zero_is_closed_ = false;
  std::uint64_t calendar_ = 0;  // the fingerprint of the one that the past was learnt with
};

}  // namespace outlierd
