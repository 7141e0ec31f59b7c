#include "core/stream/forecast/references/reference_noise.hpp"

#include <numeric>

namespace outlierd {
namespace {

// In mean sizes; a larger error teaches no more.
constexpr double kLargestError = 4;
// In points of one phase: its memory, and the weight of its start at 1.
constexpr double kPhaseMemory = 30;
constexpr double kPhasePrior = 10;
// A part of the noise forgets this much sooner than the regression does.
constexpr double kShareOfMemory = 0.1;
// The least coefficients of the spread and the change.
constexpr double kLeastOfSpread = 0.02;
constexpr double kLeastOfChange = 0.1;
// How far toward the value the noise is taken. A rise is thereby less alarming than a fall.
constexpr double kWayUp = 0.8;
constexpr double kWayDown = 0.5;
// So many points teach one size for all, from which the parts then start.
constexpr double kPointsOfOneSize = 24;

}  // namespace

// No fit is better than a small share of what it explains, or of its usual error.
double ReferenceNoise::floor() const {
  return std::min(0.01 * swing_, 3 * usual_) + 0.1 * usual_;
}

std::pair<std::size_t, double> ReferenceNoise::band_of(double fit) const {
  constexpr double kLast = kBands - 1;
  // From 1.7 swings below the centre to 3 above, since most series are skewed that way.
  const double place = 2.5 + 1.5 * (fit - centre_) / swing_;
  const double within = place > 0 ? std::min(place, kLast) : 0;
  const double band = std::min(std::floor(within), kLast - 1);
  return {static_cast<std::size_t>(band), within - band};
}

std::array<double, 4> ReferenceNoise::parts_at(double fit, double spread) const {
  const auto [band, onward] = band_of(fit);
  return {(1 - onward) * bands_[band].size, onward * bands_[band + 1].size,
          of_spread_.size * spread, of_change_.size * std::abs(fit - last_fit_)};
}

double ReferenceNoise::at(const Place& place) const {
  if (count_ == 0) return 0;
  const auto parts = parts_at(place.fit, place.spread);
  return std::reduce(parts.begin(), parts.end()) * of_phase_[place.phase.nearest()].size + floor();
}

double ReferenceNoise::factor_toward(double fit, double value) const {
  const auto size_at = [&](double level) {
    const auto parts = parts_at(level, 0);
    return parts[0] + parts[1] + floor() + 0.3 * usual_;
  };
  const double factor =
      size_at(std::lerp(fit, value, value > fit ? kWayUp : kWayDown)) / size_at(fit);
  if (!(usual_ > 0) || std::isnan(factor)) return 1;
  return value > fit ? std::clamp(factor, 1.0, 3.0) : std::clamp(factor, 0.5, 1.0);
}

void ReferenceNoise::learn(const Place& place, double error, double memory, bool is_at_rest) {
  const double size = std::abs(error);
  const double noise = at(place);
  const auto parts = parts_at(place.fit, place.spread);
  const std::size_t band = band_of(place.fit).first;
  Part& of_phase = of_phase_[place.phase.nearest()];
  const double factor = of_phase.size;
  const double miss = std::min(size / noise, kLargestError) - 1;
  const bool has_parts = count_ >= kPointsOfOneSize && usual_ > 0 && std::isfinite(miss);
  last_fit_ = place.fit;
  if (has_parts) {
    of_phase.evidence += 1 - of_phase.evidence / kPhaseMemory;
    const double step = miss * (1 - floor() / noise) / (of_phase.evidence + kPhasePrior);
    of_phase.size = std::clamp(factor * (1 + step), 0.1, 5.0);
  }
  if (is_at_rest && !has_parts) return;
  if (!is_at_rest) {
    count_ = std::min(count_ + 1, memory);
    centre_ += (place.fit - centre_) / count_;
    swing_ += (std::abs(place.fit - centre_) - swing_) / count_;
  }
  if (!has_parts) {
    const bool is_wild = count_ > kPointsOfOneSize / 3 && usual_ > 0 && size > 5 * usual_;
    usual_ += ((is_wild ? 5 * usual_ : size) - usual_) / std::min(count_, kPointsOfOneSize);
    bands_.fill({usual_, 1});
    return;
  }
  if (!is_at_rest) usual_ += (noise - usual_) / count_;
  // Each part takes its share of the miss, as in a step of EM.
  const auto adjust = [&](Part& part, double of_noise, double least) {
    const double share = factor * of_noise / noise;
    part.evidence += share - share * part.evidence / (kShareOfMemory * memory);
    part.size = std::max(part.size * (1 + share * miss / (part.evidence + 2)), least);
  };
  adjust(bands_[band], parts[0], 0.01 * usual_);
  adjust(bands_[band + 1], parts[1], 0.01 * usual_);
  adjust(of_spread_, parts[2], kLeastOfSpread);
  adjust(of_change_, parts[3], kLeastOfChange);
}

}  // namespace outlierd
