#pragma once

#include <optional>
#include <span>
#include <vector>

#include "core/stream/intake/aggregator.hpp"
#include "core/stream/intake/angle_unwrapper.hpp"
#include "core/stream/intake/clock_watch.hpp"
#include "core/stream/intake/counter_increase.hpp"
#include "core/stream/intake/drop_watch.hpp"
#include "core/stream/intake/grid.hpp"
#include "core/stream/intake/pace.hpp"

namespace outlierd {

// Where an Intake's points go.
class PointSink {
 public:
  virtual ~PointSink() = default;

  // Before the first point.
  virtual void begin(const Step& step) = 0;
  virtual void take(const Point& point) = 0;
  // The slot within half a step of this time, if it is still held.
  [[nodiscard]] virtual std::optional<Point> find(Micros time) const = 0;
  // For a slot that has no value.
  virtual void fill(const Point& point) = 0;
  // New values for slots that are held, oldest first.
  virtual void revise(std::span<const Point> points) = 0;
  // Those values are whole, so they may be news.
  virtual void judge_again(std::span<const Point> points) = 0;
  // The points after this slot had wrong times.
  virtual void rewind_to(std::int64_t last_slot) = 0;
  // All of them had; begin() will come again.
  virtual void abandon() = 0;
  virtual void change_step(const Step& step, Micros time) = 0;
};

// Which slot an observation belongs in, and what its value means. It waits for enough times to
// tell the step; then a value passes through
//   codes and range -> wrong clocks -> angle -> aggregation -> grid -> running total.
// It counts what became of each, and knows nothing of models.
class Intake {
 public:
  static constexpr std::uint32_t kVersion = 2;

  Admission take(const Settings& settings, Observation observation, const Arrival& arrival,
                 PointSink& sink);
  // A message has ended. Its late events count at once, though more of their slots may follow.
  void end_message(const Settings& settings, PointSink& sink);
  [[nodiscard]] bool has_backlog() const { return aggregator_.has_revisions(); }
  [[nodiscard]] bool awaits_end_of(std::uint64_t file) const;
  void end_file(const Settings& settings, const Arrival& arrival, PointSink& sink);

  // The wall-clock time at which tick() will close a slot or pass on a backlog.
  [[nodiscard]] std::optional<Micros> next_deadline(const Settings& settings) const;
  void tick(const Settings& settings, Micros now, PointSink& sink);
  // What happened meanwhile is unknown, so the wall clock must not fill those slots with zeros.
  void excuse_downtime() { keeps_time_ = false; }
  // The data has ended: passes on a backlog, and closes the open slots if asked to.
  void flush(const Settings& settings, bool closes_slots, PointSink& sink);
  void reconfigure(const Settings& settings);
  // Keeps only its counts and the observations that have no slot yet.
  void start_over();

  // As far as it can be told yet.
  [[nodiscard]] std::optional<Step> step(const Settings& settings) const;
  // A shorter time without observations is usual for this series.
  [[nodiscard]] Micros allowed_pause(const Settings& settings) const;
  [[nodiscard]] const std::optional<Grid>& grid() const { return grid_; }
  [[nodiscard]] const std::vector<Observation>& early_observations() const { return early_; }
  [[nodiscard]] Micros newest_event() const { return aggregator_.newest_event(); }
  [[nodiscard]] Micros last_time() const;
  [[nodiscard]] const Tally& tally() const { return tally_; }
  // Why most of its input is dropped, if it is.
  [[nodiscard]] std::optional<Admission> dropping() const { return drop_watch_.cause(); }

  // The sending of a file with which the series began, if any.
  std::uint64_t founding_file = 0;

  template <class Archive>
  void visit(Archive& archive) {
    archive(keeps_time_, early_, grid_, aggregator_, pace_, counter_, angles_);
    if (archive.version() > 1)
      archive(tally_, drop_watch_, coverage_, clock_watch_, late_events_, backlog_at_, early_files_,
              early_in_burst_, founding_file);
    archive.require(is_consistent());
    if (archive.version() == 1) guess_coverage();
  }

 private:
  // One input, and where its points go.
  struct Call {
    const Settings& settings;
    const Arrival& arrival;
    PointSink& sink;
  };

  [[nodiscard]] bool is_consistent() const;
  void guess_coverage();
  Admission collect(const Observation& observation, const Call& call);
  [[nodiscard]] std::vector<Micros> early_times() const;
  void begin(const Call& call);
  Admission admit(Observation observation, const Call& call);
  Admission place(const Observation& observation, const Call& call);
  Admission place_earlier(Observation observation, const Call& call);
  void advance(const Observation& observation, const Call& call);

  // Raw events, in intake_events.cpp.
  Admission add_event(const Observation& event, const Call& call);
  void cover_leap(const Settings& settings, Micros from, Micros to);
  void drain(const Call& call);
  std::vector<Point> revise_slots(const Settings& settings, PointSink& sink);
  void pass_on_backlog(const Call& call);

  // Wrong and unknown times, in intake_clocks.cpp.
  Admission follow_clock(const Observation& observation, const Call& call);
  [[nodiscard]] Micros guess_time(Micros latest, const Settings& settings) const;
  [[nodiscard]] Admission admission_of_old(Micros time) const;
  Admission go_back(const Call& call);
  bool rewind_to(Micros last_sound, Micros time, const Call& call);
  Admission take_again(const std::vector<ClockWatch::Stray>& run, bool keeps_backlog,
                       const Call& call);

  std::vector<Observation> early_;  // by time, until there are enough to tell the step
  std::optional<Grid> grid_;
  Pace pace_;
  Tally tally_;
  DropWatch drop_watch_;
  Coverage coverage_;
  ClockWatch clock_watch_;
  CounterIncrease counter_;
  AngleUnwrapper angles_;
  Aggregator aggregator_;
  std::uint32_t late_events_ = 0;     // in a row
  std::optional<Micros> backlog_at_;  // when the last of those arrived, until they are passed on
  std::vector<std::uint64_t> early_files_;  // beside `early_`, for raw events
  std::uint32_t early_in_burst_ = 0;  // the first so many came from a queue, and have no times yet
  bool keeps_time_ = false;  // its events arrive while their slots are open by the wall clock
};

}  // namespace outlierd
