#include "core/stream/judge/norms.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

namespace outlierd {
namespace {

constexpr float kBlock = 128;
constexpr float kValuesRemembered = 2000;
// What is left of a peak after a block, or after a day for one by the time of day.
constexpr float kLatelyFade = 0.67F;
constexpr float kOftenFade = 0.99F;
constexpr float kFaultsFade = 0.96F;
constexpr float kDailyFade = 0.87F;
// In limits of the noise. Rises come in all sizes in many series, and falls are seldom innocent.
constexpr float kFaultyRise = 6;
constexpr float kFaultyFall = 1.5F;

}  // namespace

Norms::Peaks Norms::peaks(bool is_up, Micros local) const {
  const Side& side = sides_[is_up ? 1 : 0];
  const auto at = [&](Micros time) {
    return side.by_time[floor_modulo(floor_divide(time, kHoursInPart * kHour), kPartsOfDay)];
  };
  const auto rank = static_cast<std::size_t>(std::min(blocks_ / 2, 3.0F));
  return {blocks_ > 0 ? side.usual : side.of_block,       side.largest[rank], side.lately,
          std::max(at(local - kHour), at(local + kHour)), side.record,        side.faults};
}

void Norms::learn(double value, double least, bool is_noise, std::int64_t slot, Micros local) {
  const auto size = static_cast<float>(std::abs(value));
  if (excursion_.peak * value < 0) learn_from(std::exchange(excursion_, {}), least, local);
  Excursion now = excursion_;
  if (now.peak == 0) now.first_slot = slot;
  ++now.count;
  now.sum += size;
  now.peak = size > std::abs(now.peak) ? static_cast<float>(value) : now.peak;
  now.is_noise |= is_noise;
  const bool is_over = size <= std::max<double>(mean_, least);
  if (!is_over && now.count <= std::min(count_ / 4, kBlock)) return void(excursion_ = now);
  // One that does not end is the series' nature, but it is still the same one.
  excursion_ = is_over ? Excursion{} : Excursion{now.first_slot, std::copysign(1e-30F, now.peak)};
  learn_from(now, least, local);
}

void Norms::learn_from(const Excursion& done, double least, Micros local) {
  Side& side = sides_[done.peak > 0 ? 1 : 0];
  const float peak = std::abs(done.peak);
  const float floor = std::max(mean_, static_cast<float>(least));
  const float usual = std::max(blocks_ > 0 ? side.usual : side.of_block, 3 * floor);
  float strength = 1;
  float taught = peak;
  float taught_lately = peak;
  // The limit is at least twice the usual peak, which nearly every excursion stays well within.
  if (!(peak < 1.9F * usual)) [[unlikely]] {
    const float limit = 2 * std::sqrt(usual * std::max({usual, side.largest[1], side.lately}));
    strength = done.is_noise || count_ < 16 ? 1 : std::max(peak / limit, 1.0F);
    taught = peak / strength;
    taught_lately = peak / std::max(strength / 2, 1.0F);
    side.faults += std::clamp(peak / usual - 2, 0.0F, 1.0F);
  }
  count_ = std::min(count_ + done.count, 1e6F);
  if (strength == 1) {
    const float most = count_ < 16 ? peak : 10 * floor;
    mean_ += (std::min(done.sum, most * done.count) - mean_ * done.count) /
             std::min(count_, kValuesRemembered);
  }
  side.record = std::max(side.record, peak);
  // An excursion about the limit is the noise's tail. One far beyond is a fault.
  if (strength < kFaultyFall || (done.peak > 0 && strength < kFaultyRise)) {
    side.of_block = std::max(side.of_block, taught);
    side.lately = std::max(side.lately, taught_lately);
  }

  const std::int64_t hours = floor_divide(local, kHoursInPart * kHour);
  const auto part = floor_modulo(hours, kPartsOfDay);
  if (std::exchange(hours_, hours) != hours) {
    for (Side& each : sides_)
      each.by_time[part] = std::max(kDailyFade * each.by_time[part], 1e-30F);
  }
  side.by_time[part] = std::max(side.by_time[part], taught);
  in_block_ += done.count;
  if (in_block_ >= kBlock) close_block(least);
}

void Norms::close_block(double least) {
  constexpr float kBlocksRemembered = 24;
  constexpr float kLargestRise = 2.7F;
  in_block_ = 0;
  blocks_ = std::min(blocks_ + 1, kBlocksRemembered);
  for (Side& side : sides_) {
    const float peak =
        std::max({std::exchange(side.of_block, 0), mean_, static_cast<float>(least)});
    // A geometric mean, which one block moves only a little.
    side.usual = side.usual > 0
                     ? side.usual * std::pow(std::min(peak / side.usual, kLargestRise), 1 / blocks_)
                     : peak;
    for (float& large : side.largest) large *= kOftenFade;
    side.largest.back() = std::max(side.largest.back(), peak);
    std::ranges::sort(side.largest, std::greater());
    side.lately *= kLatelyFade;
    side.record *= kOftenFade;
    side.faults *= kFaultsFade;
  }
}

void Norms::start_again() {
  count_ = std::min(count_, kBlock / 2);
  blocks_ = in_block_ = 0;
  for (Side& side : sides_) side = {.by_time = side.by_time};
}

void Norms::rescale(double factor) {
  const auto scale = [&](float& size) { size *= static_cast<float>(factor); };
  scale(mean_);
  for (Side& side : sides_) {
    for (float* size : {&side.usual, &side.of_block, &side.lately, &side.record}) scale(*size);
    std::ranges::for_each(side.largest, scale);
    std::ranges::for_each(side.by_time, scale);
  }
}

}  // namespace outlierd
