#pragma once

#include "core/stream/alerts/life_cycle.hpp"
#include "core/stream/forecast/forecaster.hpp"
#include "core/stream/judge/judge.hpp"

namespace outlierd {

// The three stages that a point passes once it has a slot:
//
//   Point -> Forecaster -> Forecast -> Judge -> Judgement -> LifeCycle -> Alert
//                ^                                              |
//                +----------------- Correction -----------------+
class Pipeline {
 public:
  Pipeline() = default;
  Pipeline(const Settings& settings, const Step& step, std::uint64_t seed);

  void take(const Point& point, const Outbox& outbox, const References* references = nullptr);
  // For a slot in the window that has no value.
  void fill(const Point& point, const Outbox& outbox, const References* references = nullptr);
  // New values for slots in the window, oldest first. What they disprove is retracted.
  void revise(std::span<const Point> points, const Outbox& outbox);
  // Of the strongest among these points, if it is alarming and no event accounts for it.
  void judge_late(std::span<const Point> points, const Outbox& outbox);
  void adopt(std::vector<Alert> published, const Settings& settings);
  // Unlearns what it has come to expect from that event.
  void confirm(const Confirmation& confirmation, const Settings& settings);
  void rewind_to(std::int64_t last_slot, const Outbox& outbox);
  void start_over(const Step& step, Micros time, const Outbox& outbox);
  void reconfigure(bool model_changed, const Outbox& outbox);
  // From now on it has so many drivers, or none and no peers.
  void depend_on(std::optional<std::size_t> drivers, const Outbox& outbox);

  // The largest parts on the heap that each point needs.
  void prefetch() const {
    judge_.prefetch();
    forecaster_.history().seasons().prefetch();
  }

  // The judge as the next point will find it, though a snapshot may have come without one.
  [[nodiscard]] Judge taught_judge(const Settings& settings) const;
  [[nodiscard]] const Forecaster& forecaster() const { return forecaster_; }
  [[nodiscard]] const Judge& judge() const { return judge_; }
  [[nodiscard]] const LifeCycle& alerts() const { return alerts_; }
  [[nodiscard]] LifeCycle& alerts() { return alerts_; }

  template <class Archive>
  void visit(Archive& archive) {
    archive.section(forecaster_);
    archive.section(judge_);
    archive.section(alerts_);
  }

 private:
  void judge_point(const Point& point, const Outbox& outbox, const References* references);
  // The remainders are others now, so no event can be explained further.
  void follow_new_model(const Outbox& outbox);
  void take_up_calendar(const Settings& settings);
  // Has the judge learn from the window as the model now sees it.
  void teach_judge(const Settings& settings);
  void resume_stuck();
  // Returns whether the model was renewed.
  bool refit(const Settings& settings);
  void look_back(const Outbox& outbox);

  LifeCycle alerts_;
  Forecaster forecaster_;
  Judge judge_;
};

}  // namespace outlierd
