#pragma once

#include <optional>
#include <vector>

#include "core/stream/intake/aggregator.hpp"
#include "core/stream/intake/compass.hpp"
#include "core/stream/intake/meter.hpp"
#include "core/stream/intake/pace.hpp"

namespace outlierd {

enum class Admission : std::uint8_t { kTaken, kLate, kDuplicate, kInvalid };

// Where an Intake's points go.
class PointSink {
 public:
  virtual ~PointSink() = default;

  // Once, before the first point.
  virtual void begin(const Step& step) = 0;
  virtual void take(const Point& point) = 0;
  // One that is older than the newest point; its value is NaN if it cannot fill a gap.
  virtual Admission take_earlier(const Observation& observation) = 0;
  // The points after this slot had wrong times.
  virtual void rewind_to(std::int64_t last_slot) = 0;
  virtual void change_step(const Step& step, Micros time) = 0;
};

// Which slot an observation belongs in, and what its value means. It waits for enough times to
// tell the step; then a value passes through
//   codes and range -> angle -> aggregation -> grid -> running total.
// It knows nothing of models.
class Intake {
 public:
  static constexpr std::uint32_t kVersion = 1;

  // `wall_clock` is given for an observation that arrives live.
  Admission take(const Settings& settings, Observation observation,
                 std::optional<Micros> wall_clock, PointSink& sink);

  // The wall-clock time at which tick() will close a slot.
  [[nodiscard]] std::optional<Micros> next_closing(const Settings& settings) const;
  void tick(const Settings& settings, Micros now, PointSink& sink);
  // What happened meanwhile is unknown, so the wall clock must not fill those slots with zeros.
  void excuse_downtime() { keeps_time_ = false; }
  // The data has ended: closes the slots that are still open.
  void flush(const Settings& settings, PointSink& sink);
  void reconfigure(const Settings& settings);
  // Keeps only the observations that have no slot yet.
  void start_over();

  // As far as it can be told yet.
  [[nodiscard]] std::optional<Step> step(const Settings& settings) const;
  // A shorter time without observations is usual for this series.
  [[nodiscard]] Micros allowed_pause(const Settings& settings) const;
  [[nodiscard]] const std::optional<Grid>& grid() const { return grid_; }
  [[nodiscard]] const std::vector<Observation>& early_observations() const { return early_; }
  [[nodiscard]] Micros newest_event() const { return aggregator_.newest_event(); }
  [[nodiscard]] Micros last_time() const;

  template <class Archive>
  void visit(Archive& archive) {
    archive(keeps_time_, early_, grid_, aggregator_, pace_, meter_, compass_);
    archive.require(is_consistent());
  }

 private:
  [[nodiscard]] bool is_consistent() const;
  Admission collect(const Settings& settings, const Observation& observation, PointSink& sink);
  Admission admit(const Settings& settings, Observation observation, PointSink& sink);
  void drain(const Settings& settings, PointSink& sink);
  Admission place(const Settings& settings, const Observation& observation, PointSink& sink);
  void advance(const Settings& settings, const Observation& observation, PointSink& sink);

  bool keeps_time_ = false;  // its events arrive while their slots are open by the wall clock
  std::vector<Observation> early_;  // by time, until there are enough to tell the step
  std::optional<Grid> grid_;
  Aggregator aggregator_;
  Pace pace_;
  Meter meter_;
  Compass compass_;
};

}  // namespace outlierd
