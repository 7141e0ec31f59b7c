#pragma once

#include <deque>
#include <functional>
#include <vector>

#include "core/references/reference.hpp"
#include "core/references/source.hpp"

namespace outlierd {

// Gives one driver's values to the series that it drives, at their own times. A driver on a longer
// step holds its value. One on a shorter step gives its nearest value, or its mean where the point
// stands for a span of time: an aggregate's, or a day's.
class DriverFeed {
 public:
  using Refer = std::function<void(std::uint32_t member, Time, const Reference&)>;

  // `step` is the driver's, and `is_suspect` whether it is alarming by itself.
  void take(const Observation& point, const Step& step, bool is_suspect, const Refer& refer);
  // For a point of a driven series.
  void ask(std::uint32_t member, Time time, const Step& step, const Settings& settings,
           const Arrival& arrival, const Refer& refer);
  // The driver, or a driven series, is made by another collector, which has got as far as this.
  void expect_driver(Micros time) { promised_ = time; }
  void expect(std::uint32_t member, Micros time);
  void forget(std::uint32_t member);

  [[nodiscard]] std::optional<Micros> next_deadline() const;
  // Without a time, every question is due.
  void answer_due(std::optional<Micros> now, const Refer& refer);
  void postpone(Micros duration);

  [[nodiscard]] bool has_come() const { return !values_.empty(); }
  [[nodiscard]] bool fits(std::size_t members) const { return readers_.size() <= members; }

  template <class Archive>
  void visit(Archive& archive) {
    archive(values_, readers_, step_, last_time_, promised_, last_value_, changes_, repeats_, run_);
    archive.require(is_plausible_time(last_time_.value_or(0)));
  }

 private:
  struct Value {
    Micros time = 0;
    double value = 0;
    bool is_suspect = false;

    template <class Archive>
    void visit(Archive& archive) {
      archive(time, value, is_suspect);
      archive.require(is_plausible_time(time));
    }
  };
  struct Question {
    Time time;
    std::optional<Micros> deadline;

    template <class Archive>
    void visit(Archive& archive) {
      archive(time, deadline);
      archive.require(is_plausible_time(deadline.value_or(0) / 2));
    }
  };
  struct Reader {
    std::deque<Question> questions;
    std::optional<Micros> last_time;
    Step step;
    bool spans_its_step = false;

    template <class Archive>
    void visit(Archive& archive) {
      archive(questions, last_time, step, spans_its_step);
      archive.require(is_plausible_time(last_time.value_or(0)));
    }
  };

  [[nodiscard]] bool takes_mean(const Reader& reader) const;
  [[nodiscard]] Micros tolerance(const Reader& reader) const;
  // How far the driver still has to come for a point at this time; not positive once it has.
  [[nodiscard]] Micros shortfall(const Reader& reader, Micros time) const;
  [[nodiscard]] Reference value_at(const Reader& reader, Micros time) const;
  template <class IsDue>
  void answer(std::uint32_t member, const Refer& refer, IsDue is_due);
  // Whether the value repeats, in a driver that hardly ever does.
  bool is_frozen_at(double value);
  void drop_old_values();

  std::deque<Value> values_;  // by time
  std::vector<Reader> readers_;
  Step step_;
  // Of its newest point; until there is one, of the first question.
  std::optional<Micros> last_time_;
  std::optional<Micros> promised_;
  double last_value_ = 0;
  std::uint32_t changes_ = 0;
  std::uint32_t repeats_ = 0;  // of a value other than 0, in runs that were not taken for frozen
  std::uint32_t run_ = 0;
};

}  // namespace outlierd
