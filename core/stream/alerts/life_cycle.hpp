#pragma once

#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "core/stream/alerts/event.hpp"

namespace outlierd {

// What each alarm was, and whether that has changed. An alarm opens an event, which takes in the
// alarms that follow until it has ended. The joint fit types it at 1, 2, 4... points; a refit
// confirms it at 8 and it is final at 64. A shift stays open until it returns or has become the
// level, and a condition, STUCK or DRIFT, for as long as it holds. It knows nothing of how the
// judge decides, and changes the forecast only by Corrections.
class LifeCycle {
 public:
  static constexpr std::uint32_t kVersion = 4;

  LifeCycle() = default;
  explicit LifeCycle(std::uint64_t seed) : seed_(seed) {}

  // For each point, in this order.
  // Ends the events that the window is about to lose.
  void make_room_for(std::int64_t slot, const Window& window, const Outbox& outbox);
  // Opens or extends an event, and says whether the forecast may learn from the point.
  std::optional<Correction> react(const Judgement& judgement, const Forecast& forecast,
                                  const WindowView& view, Time time, const Outbox& outbox);
  void raise(const Judgement& judgement, const Forecast& forecast, const WindowView& view,
             const Outbox& outbox);
  [[nodiscard]] bool awaits_refit() const;
  void review(const Judgement& judgement, bool refit_follows, const WindowView& view,
              const Outbox& outbox);
  void review_after_refit(const Judgement& judgement, const WindowView& view, const Outbox& outbox);
  void settle(const Outbox& outbox);

  // Whether no event has come near this slot or after it, and none is still being explained.
  [[nodiscard]] bool is_free_from(std::int64_t slot) const;
  // Of the shifts that a refit has found where that holds; null if there is none.
  [[nodiscard]] const Dynamics::Effect* strongest_unreported_shift(const WindowView& view) const;
  void raise_late(const Alarm& alarm, const WindowView& view, const Outbox& outbox);

  // For slots whose values have been revised: whether any event depends on them, and the end of
  // those that the points as they now stand no longer show.
  [[nodiscard]] bool rests_on(std::int64_t first_slot, std::int64_t last_slot) const;
  using IsAlarming = std::function<bool(const Forecast&)>;
  void retract_disproved(std::int64_t first_slot, std::int64_t last_slot,
                         std::span<const Forecast> past, const IsAlarming& is_alarming,
                         const Outbox& outbox);

  // These are the series' open alerts as the world knows them, whatever the events here say.
  void adopt(std::vector<Alert> published, const WindowView& view, const Settings& settings);
  // The points from this slot on are on another scale.
  void change_scale(std::int64_t slot, const WindowView& view, const Outbox& outbox);
  void retract_after(std::int64_t last_slot, const Outbox& outbox);
  // The model starts over at this slot. Only shifts that await their return stay open.
  void retire_all(std::int64_t slot, const Outbox& outbox);
  // The remainders are others now, so a return could not be told. Held shifts stay open.
  void stop_awaiting_returns(const Outbox& outbox);
  // Returns whether a shift was being held.
  bool accept(const Outbox& outbox, bool outages_too = true);
  void dismiss(std::uint64_t id, const Outbox& outbox);
  // If it is held or a condition.
  void raise_again_if_lasting(std::uint64_t id, const Outbox& outbox);
  // Makes every open alert final.
  void close_all(const Outbox& outbox);

  [[nodiscard]] const std::vector<Event>& events() const { return events_; }

  template <class Archive>
  void visit(Archive& archive) {
    archive(events_, seed_, opened_count_, reported_until_);
    archive.require(is_plausible_time(reported_until_));
  }

 private:
  static bool rests_on(const Event& event, std::int64_t first_slot, std::int64_t last_slot);
  Event& open(const Alarm& cause, std::int64_t slot, Time time);
  // Returns whether the alarm belongs to the newest event.
  bool extend(const Alarm& alarm, const Forecast& forecast, const WindowView& view,
              const Outbox& outbox);
  void open_for(const Alarm& alarm, const Forecast& forecast, Time time, const Outbox& outbox);
  // The newest event that is no condition, or null.
  Event* current();
  [[nodiscard]] bool is_return_from_hold(const Alarm& alarm, const Forecast& forecast) const;
  void announce(const Judgement& judgement, const Forecast& forecast, const WindowView& view,
                const Outbox& outbox);
  void reconsider(std::size_t which, const Judgement& judgement, bool after_refit,
                  const WindowView& view, const Outbox& outbox);
  void split(std::size_t which, std::int64_t slot, double noise, const WindowView& view,
             const Outbox& outbox);
  static void await_return(Event& event, const Alert& draft, const WindowView& view,
                           const Outbox& outbox);
  void add_to_totals(std::int64_t slot, const WindowView& view);
  void report_totals(std::int64_t slot, const WindowView& view, const Outbox& outbox);
  void follow_held(const Judgement& judgement, const Forecast& forecast, const WindowView& view,
                   const Outbox& outbox);
  void follow_condition(const Judgement& judgement, const Forecast& forecast,
                        const WindowView& view, const Outbox& outbox);
  Event& open_condition(const Alarm& cause, const Forecast& forecast, const WindowView& view);
  void retire_before(std::int64_t slot, const Outbox& outbox);
  void drop_final();

  std::vector<Event> events_;  // oldest first
  std::uint64_t seed_ = 0;
  std::uint64_t opened_count_ = 0;
  std::int64_t reported_until_ = -1;  // the last slot that belongs to an event
  bool has_news_ = false;             // react() has opened an event for raise()
};

}  // namespace outlierd
