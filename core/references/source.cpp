#include "core/references/source.hpp"

#include <array>
#include <cmath>
#include <utility>

namespace outlierd {
namespace {

// What has been passed on stands, so only new slots count.
class NewPoints final : public PointSink {
 public:
  explicit NewPoints(const Source::Take& pass_on) : pass_on_(pass_on) {}

  void take(const Point& point) override { pass_on_({point.time, point.value}); }
  [[nodiscard]] std::optional<Point> find(Micros /*time*/) const override { return std::nullopt; }
  void begin(const Step& /*step*/) override {}
  void fill(const Point& /*point*/) override {}
  void revise(std::span<const Point> /*points*/) override {}
  void judge_again(std::span<const Point> /*points*/) override {}
  void rewind_to(std::int64_t /*last_slot*/) override {}
  void abandon() override {}
  void change_step(const Step& /*step*/, Micros /*time*/) override {}

 private:
  const Source::Take& pass_on_;
};

}  // namespace

void StepVote::note(Micros spacing, std::uint32_t patience) {
  if (std::abs(spacing - step_.length) <= step_.length / 3) {
    votes_ = std::min(votes_ + 1, patience);
    if (spacing == step_.length || round_step_up(step_.length) == step_) return;
    // The first spacing had jitter.
    const Step mean = infer_step(std::array{Micros{0}, spacing, spacing + step_.length});
    if (round_step_up(mean.length) == mean) step_ = mean;
  } else if (votes_ > 1) {
    --votes_;
  } else {
    step_ = infer_step(std::array{Micros{0}, spacing});
    votes_ = 1;
  }
}

void Source::take(const Settings& settings, Observation observation, const Arrival& arrival,
                  const Take& pass_on) {
  // A time further back is of a clock that has been set right, or of a history sent again.
  constexpr std::int64_t kLatestSteps = 256;
  constexpr std::uint32_t kPatience = 8;
  if (settings.aggregates()) {
    const std::uint64_t fingerprint = settings.intake_fingerprint(settings.step);
    if (std::exchange(fingerprint_, fingerprint) != fingerprint) intake_.reset();
    NewPoints sink(pass_on);
    intake_.ensure().take(settings, observation, arrival, sink);
    return;
  }
  intake_.reset();
  if (settings.is_invalid(observation.value)) observation.value = kMissing;
  const Micros spacing = observation.time.micros - last_time_.value_or(observation.time.micros);
  if (spacing > 0) spacing_.note(spacing, kPatience);
  const Micros length = std::max<Micros>(step(settings).length, 1);
  const bool is_newest = spacing > 0 || !last_time_ || spacing / length < -kLatestSteps;
  if (is_newest) last_time_ = observation.time.micros;
  if (settings.counter) {
    const auto steps = std::max<std::int64_t>(Step{length}.count_in(spacing), 1);
    observation.value =
        is_newest ? counter_.ensure().increase_to(observation.value, static_cast<double>(steps))
                  : kMissing;
  }
  pass_on(observation);
}

std::optional<Micros> Source::next_deadline(const Settings& settings) const {
  return intake_ && settings.aggregates() ? intake_->next_deadline(settings) : std::nullopt;
}

void Source::tick(const Settings& settings, Micros now, const Take& pass_on) {
  NewPoints sink(pass_on);
  if (intake_ && settings.aggregates()) intake_->tick(settings, now, sink);
}

void Source::end_file(const Settings& settings, const Arrival& arrival, const Take& pass_on) {
  NewPoints sink(pass_on);
  if (intake_ && settings.aggregates() && intake_->awaits_end_of(arrival.file))
    intake_->end_file(settings, arrival, sink);
}

void Source::flush(const Settings& settings, bool closes_slots, const Take& pass_on) {
  NewPoints sink(pass_on);
  if (intake_ && settings.aggregates()) intake_->flush(settings, closes_slots, sink);
}

void Source::excuse_downtime() {
  if (intake_) intake_->excuse_downtime();
}

Step Source::step(const Settings& settings) const {
  if (settings.step) return *settings.step;
  return intake_ ? intake_->step(settings).value_or(Step{}) : spacing_.step();
}

bool Source::has_passed(Micros time, const Settings& settings) const {
  constexpr std::int64_t kLongestReplay = 1 << 20;
  return last_time_ && time <= *last_time_ &&
         (*last_time_ - time) / std::max<Micros>(step(settings).length, 1) < kLongestReplay;
}

Micros reference_wait_of(const Settings& settings, const Step& step) {
  constexpr Extent kUsualWait{2, 0};
  return settings.reference_wait.value_or(kUsualWait).in_micros(step);
}

}  // namespace outlierd
