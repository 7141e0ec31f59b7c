#include "core/stream/forecast/season.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

namespace outlierd {
namespace {

// The newest cycle's least weight. The table's own noise then adds 8% to the variance.
constexpr double kLeastGain = 0.15;
// A lone surprise is clipped, so it leaves no echo. The same one twice running is a new habit.
constexpr double kClipAt = 3;
constexpr double kNewHabitGain = 0.7;
// A bin's own mean square rests on a dozen visits, so only a clear excess is believed.
constexpr double kClearExcess = 2;
constexpr std::uint32_t kUpdatesBeforeClipping = 16;

constexpr int kSecondTime = 1;

// A spread is the upper half of a float between 2^-32 and 2^32, which 13 bits can tell apart.
constexpr int kLeastHalf = (127 - 32) << 7;
constexpr int kLargestSpread = (1 << 13) - 1;

int spread_of_half(int half) {
  return std::clamp(half - kLeastHalf, 0, kLargestSpread);
}

std::uint16_t half_of_spread(int spread) {
  return static_cast<std::uint16_t>(spread == 0 ? 0 : spread + kLeastHalf);
}

double unpack(int spread) {
  return std::bit_cast<float>(std::uint32_t{half_of_spread(spread)} << 16);
}

int pack(double value) {
  return spread_of_half(
      static_cast<int>((std::bit_cast<std::uint32_t>(static_cast<float>(value)) + 0x8000) >> 16));
}

// The sign, and the size in octaves. The lowest bit is left for kSecondTime.
std::int8_t code_of(double surprise) {
  if (surprise == 0) return 0;
  const double size = 2 * std::round(std::clamp(32 + std::log2(std::abs(surprise)), 1.0, 63.0));
  return static_cast<std::int8_t>(std::copysign(size, surprise));
}

bool are_alike(std::int8_t code, std::int8_t other) {
  return code * other > 0 && std::abs(std::abs(code) / 2 - std::abs(other) / 2) <= 1;
}

}  // namespace

Season Season::of_clock(Micros period, Micros step, std::size_t most_bins, Micros anchor) {
  Season season = of_steps(std::max<Micros>(period / step, 2), most_bins);
  season.period_ = period;
  season.bins_for_each_unit_ =
      static_cast<double>(season.bins_.size()) / static_cast<double>(period);
  season.follows_clock_ = true;
  // Points fall in the middle of bins, so that jitter does not throw them into the next.
  season.origin_ = floor_modulo(anchor, step) - step / 2;
  return season;
}

Season Season::of_steps(std::int64_t period, std::size_t most_bins) {
  Season season;
  season.bins_.resize(std::min(static_cast<std::size_t>(period), most_bins));
  season.period_ = period;
  season.bins_for_each_unit_ =
      static_cast<double>(season.bins_.size()) / static_cast<double>(period);
  season.interpolates_ = static_cast<std::size_t>(period) > most_bins;
  return season;
}

std::vector<Season::StoredBin> Season::stored_bins() const {
  std::vector<StoredBin> stored(bins_.size());
  std::ranges::transform(bins_, stored.begin(), [](const Bin& bin) {
    return StoredBin{bin.mean, half_of_spread(bin.spread), static_cast<std::uint8_t>(bin.visits),
                     bin.surprise};
  });
  return stored;
}

void Season::restore_bins(const std::vector<StoredBin>& stored) {
  bins_.resize(stored.size());
  for (std::size_t i = 0; i < stored.size(); ++i) {
    bins_[i].mean = stored[i].mean;
    bins_[i].spread = spread_of_half(stored[i].spread) & kLargestSpread;
    bins_[i].visits = std::min(int{stored[i].visits}, Bin::kMostVisits) & Bin::kMostVisits;
    bins_[i].surprise = stored[i].surprise;
  }
}

double Season::steps_in_cycle(const Step& step) const {
  return static_cast<double>(period_) / static_cast<double>(follows_clock_ ? step.length : 1);
}

std::int64_t Season::clock_of(Micros local, std::int64_t slot) const {
  return follows_clock_ ? local - origin_ : slot;
}

Season::Place Season::place_of(std::int64_t phase) const {
  const double position = (static_cast<double>(phase) + 0.5) * bins_for_each_unit_;
  const auto bin =
      std::min(static_cast<std::uint32_t>(position), static_cast<std::uint32_t>(bins_.size() - 1));
  return {bin, position - bin - 0.5};
}

Season::Forecast Season::forecast_at(const Place& place) const {
  const Bin& bin = bins_[place.bin];
  if (bin.visits == 0) return {};
  double value = bin.mean;
  if (interpolates_) {
    const std::size_t last = bins_.size() - 1;
    const std::size_t before = place.bin == 0 ? last : place.bin - 1;
    const std::size_t after = place.bin == last ? 0 : place.bin + 1;
    const std::size_t other = place.offset < 0 ? before : after;
    const double neighbour = other == replaced_bin_ ? replaced_mean_ : bins_[other].mean;
    if (bins_[other].visits > 0) value += std::abs(place.offset) * (neighbour - value);
  }
  return {value, std::max(square(unpack(bin.spread)) - kClearExcess * usual_square_, 0.0)};
}

Season::Forecast Season::peek(Micros local, std::int64_t slot) const {
  return forecast_at(place_of(floor_modulo(clock_of(local, slot), period_)));
}

Season::Forecast Season::move_to(Micros local, std::int64_t slot) {
  // Dividing only once in each cycle is worth the branch.
  const std::int64_t clock = clock_of(local, slot);
  if (clock < cycle_start_ || clock - cycle_start_ >= period_)
    cycle_start_ = clock - floor_modulo(clock, period_);
  const Place place = place_of(clock - cycle_start_);
  if (place.bin != open_bin_) close_bin();
  open_bin_ = place.bin;
  const Forecast forecast = forecast_at(place);
  open_forecast_ = std::isnan(forecast.value) ? 0 : forecast.value;
  return forecast;
}

void Season::learn(double value, double doubted) {
  const double error = value - shift_ - open_forecast_;
  open_sum_ += error;
  open_squares_ += square(error - lag_);
  open_doubted_ += doubted;
  ++open_count_;
}

void Season::unlearn(const Span& span, double size) {
  constexpr double kTakenIn = 0.25;
  const std::int64_t length = follows_clock_ ? (span.points - 1) * span.step : span.points - 1;
  if (2 * length >= period_) return;
  close_bin();
  const std::int64_t clock = clock_of(span.local, span.slot);
  const std::size_t count = bins_.size();
  const std::size_t first = place_of(floor_modulo(clock, period_)).bin;
  const std::size_t width =
      (place_of(floor_modulo(clock + length, period_)).bin + count - first) % count + 1;
  const Bin before = bins_[(first + count - 1) % count];
  const Bin after = bins_[(first + width) % count];
  for (std::size_t i = 0; i < width && before.visits > 0 && after.visits > 0; ++i) {
    Bin& bin = bins_[(first + i) % count];
    const float straight = std::lerp(before.mean, after.mean,
                                     static_cast<float>(i + 1) / static_cast<float>(width + 1));
    bin.surprise = 0;
    if (bin.visits == 0 || !((bin.mean - straight) / size > kTakenIn)) continue;
    sum_of_means_ += straight - bin.mean;
    bin.mean = straight;
    bin.spread = before.spread;
  }
}

void Season::close_bin() {
  if (open_count_ == 0) return;
  Bin& bin = bins_[open_bin_];
  const double share = 1.0 / std::exchange(open_count_, 0);
  const double error = std::exchange(open_sum_, 0) * share - lag_;
  const double error_square = std::exchange(open_squares_, 0) * share;
  const double doubted = std::exchange(open_doubted_, 0) * share;
  const float old_mean = bin.mean;
  if (bin.visits == 0) {
    bin.mean = static_cast<float>(error + lag_ - doubted);
    bin.surprise = code_of(doubted);
    ++known_;
  } else {
    revisit(bin, error, error_square, doubted != 0);
  }
  replaced_bin_ = open_bin_;
  replaced_mean_ = bin.visits == 0 ? bin.mean : old_mean;
  sum_of_means_ += bin.mean - static_cast<double>(old_mean);
  if (bin.visits < Bin::kMostVisits) ++bin.visits;
}

void Season::revisit(Bin& bin, double error, double error_square, bool is_doubted) {
  const double own_square = square(unpack(bin.spread));
  const double limit = square(kClipAt) * std::max(usual_square_, own_square);
  const bool judged = updates_ >= kUpdatesBeforeClipping;
  const double clipped =
      judged && square(error) > limit ? std::copysign(std::sqrt(limit), error) : error;
  const std::int8_t surprise = code_of(clipped == error && !is_doubted ? 0 : error);
  const bool repeats = are_alike(surprise, bin.surprise);
  // Two outages may fall on the same hour by chance, once that hour is well known.
  const bool habit =
      repeats && (!is_doubted || error > 0 || bin.visits < 5 || bin.surprise % 2 != 0);
  bin.surprise = static_cast<std::int8_t>(habit ? 0 : surprise - (repeats ? kSecondTime : 0));
  follow_shift(clipped == error || habit ? 0 : error);
  if (is_doubted && !habit) return;
  updates_ = std::min<std::uint32_t>(
      updates_ + 1, std::max<std::uint32_t>(static_cast<std::uint32_t>(bins_.size()),
                                            4 * kUpdatesBeforeClipping));
  const double clipped_square = judged ? std::min(error_square, limit) : error_square;
  usual_square_ += (clipped_square - usual_square_) / updates_;
  // The second visit cannot know which of two values was the odd one.
  if (bin.visits > 1 && !habit) {
    error = clipped;
    error_square = clipped_square;
  }
  const double gain = std::max(1.0 / (bin.visits + 1), habit ? kNewHabitGain : kLeastGain);
  bin.mean = static_cast<float>(bin.mean + gain * (lag_ + error));
  bin.spread = pack(std::sqrt(own_square + std::max(1.0 / bin.visits, kLeastGain) *
                                               (error_square - own_square))) &
               kLargestSpread;
  lag_ +=
      clipped / static_cast<double>(std::max<std::size_t>(bins_.size(), kUpdatesBeforeClipping));
}

void Season::follow_shift(double surprise) {
  constexpr std::uint32_t kBinsOfAShift = 6;
  if (surprise * run_size_ <= 0) run_ = 0;
  if (run_ == 0 || std::abs(surprise) < std::abs(run_size_)) run_size_ = surprise;
  if (++run_ < kBinsOfAShift) return;
  shift_ += std::exchange(run_size_, 0);
}

}  // namespace outlierd
