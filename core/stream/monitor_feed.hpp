#pragma once

#include "core/stream/monitor.hpp"

namespace outlierd {

// Leads the intake's points into the pipeline, for the length of one input. Those of a series that
// depends on others go by way of its WaitingPoints.
class Monitor::Feed final : public PointSink {
 public:
  Feed(Monitor& monitor, const Outbox& outbox, std::optional<Micros> wall_clock)
      : monitor_(monitor), outbox_(outbox), wall_clock_(wall_clock) {}

  void begin(const Step& step) override;
  // They have seen these points already.
  void pass_limits_by() { shows_limits_ = false; }
  void take(const Point& point) override {
    if (monitor_.limit_watch_ && shows_limits_)
      monitor_.limit_watch_->observe({point.time, point.value}, forecaster(), outbox_);
    monitor_.relations_ ? queue({Call::kTake, point}) : monitor_.pipeline_->take(point, outbox_);
  }
  void fill(const Point& point) override;
  void revise(std::span<const Point> points) override;
  void judge_again(std::span<const Point> points) override;
  void rewind_to(std::int64_t last_slot) override;
  void change_step(const Step& step, Micros time) override;
  void abandon() override;
  [[nodiscard]] std::optional<Point> find(Micros time) const override;

 private:
  using Item = WaitingPoints::Item;
  using Call = Item::Call;

  [[nodiscard]] bool has_queue() const {
    return monitor_.waits() && !monitor_.relations_->waiting.is_empty();
  }
  [[nodiscard]] const Forecaster* forecaster() const { return &monitor_.pipeline_->forecaster(); }
  void queue(Item item);
  void revise_limits(std::span<const Point> points);

  Monitor& monitor_;
  const Outbox& outbox_;
  std::optional<Micros> wall_clock_;
  bool shows_limits_ = true;
};

}  // namespace outlierd
