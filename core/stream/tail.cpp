#include "core/stream/tail.hpp"

#include <algorithm>
#include <cmath>

namespace outlierd {
namespace {

constexpr std::uint32_t kLongestEpisodeInQuiets = 8;
constexpr double kMuchLarger = 2;

}  // namespace

void Tail::enter(float peak, std::uint32_t time) {
  for (std::size_t i = 0; i < kPeaks; ++i) {
    if (peak < peaks_[i]) continue;
    std::swap(peak, peaks_[i]);
    std::swap(time, times_[i]);
  }
}

void Tail::age(const Clock& clock) {
  for (std::size_t i = clock.now > clock.memory ? kPeaks : 0; i-- > 0;) {
    if (peaks_[i] == 0 || clock.now - times_[i] <= clock.memory) continue;
    std::copy(peaks_.begin() + i + 1, peaks_.end(), peaks_.begin() + i);
    std::copy(times_.begin() + i + 1, times_.end(), times_.begin() + i);
    peaks_.back() = 0;
  }
  const bool goes_on = clock.now - open_until_ <= clock.quiet &&
                       clock.now - open_since_ <= kLongestEpisodeInQuiets * clock.quiet;
  if (open_peak_ == 0 || goes_on) return;
  enter(open_peak_, open_until_);
  open_peak_ = 0;
}

bool Tail::note(double value, bool alarming, bool is_bursty, const Clock& clock) {
  // In a series that is used to bursts, a further peak of the same burst is no news.
  const std::uint32_t pause = is_bursty ? clock.quiet : clock.pause;
  const bool is_told = has_alarmed_ && clock.now - alarmed_at_ <= pause;
  const bool is_news =
      alarming && (!is_told || (open_peak_ > 0 && value > kMuchLarger * open_peak_));
  if (open_peak_ == 0) open_since_ = clock.now;
  const bool is_high = kMuchLarger * value > open_peak_;
  if (is_high || alarming) open_until_ = clock.now;
  if (alarming || (is_told && is_high && is_bursty)) alarmed_at_ = clock.now;
  has_alarmed_ = is_told || alarming;
  open_peak_ = std::max(open_peak_, static_cast<float>(value));
  return is_news;
}

Tail Tail::pooled_with(const Tail& other) const {
  Tail both = *this;
  for (std::size_t i = 0; i < kPeaks; ++i) both.enter(other.peaks_[i], other.times_[i]);
  return both;
}

double Tail::habit() const {
  std::size_t rank = kHabitRank - 1;
  while (rank > 0 && peaks_[rank] == 0) --rank;
  return peaks_[rank];
}

double Tail::shape() const {
  // Five peaks say little, so the estimate is averaged with a moderately heavy tail.
  constexpr double kPriorShape = 0.25;
  constexpr double kHeaviestShape = 0.6;
  if (peaks_.back() == 0) return kPriorShape;
  double sum = 0;
  for (std::size_t i = 1; i + 1 < kPeaks; ++i) sum += std::log(peaks_[i] / peaks_.back());
  return std::min((sum / (kPeaks - 2) + kPriorShape) / 2, kHeaviestShape);
}

void Tail::rescale(double factor) {
  for (float& peak : peaks_) peak = static_cast<float>(peak * factor);
  open_peak_ = static_cast<float>(open_peak_ * factor);
}

}  // namespace outlierd
