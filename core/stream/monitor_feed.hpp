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
  void take(const Point& point) override {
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
  void queue(Item item);

  Monitor& monitor_;
  const Outbox& outbox_;
  std::optional<Micros> wall_clock_;
};

}  // namespace outlierd
