#include "core/stream/alerts/explanation.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/bilinear/detection.hpp"
#include "core/outliers/deletion.hpp"

namespace outlierd {
namespace {

using enum OutlierType;
using ByType = std::array<double, kOutlierTypes.size()>;

// Costs and gains are in units of chi-squared.
constexpr double kCostOfEffect = 16;
constexpr double kCostOfPatchPoint = 8;
constexpr std::size_t kLongestPatch = 8;
constexpr std::size_t kMostFurtherEffects = 5;
constexpr std::size_t kMostFurtherPoints = 16;
// An IO is the twin of an AO in white noise, of a TC under AR(1) and of an LS in a random walk.
// Its prior is the lowest, so that the plainer name is given.
constexpr ByType kPriors{0.35, 0.3, 0.25, 0.1};
constexpr double kNoGain = -std::numeric_limits<double>::infinity();

double with_prior(OutlierType type, double gain) {
  return gain + 2 * std::log(kPriors[position(type)] / kPriors[0]);
}

ByType probabilities_of(const ByType& gains) {
  const double best = *std::ranges::max_element(gains);
  ByType shares{};
  double total = 0;
  for (std::size_t i = 0; i < gains.size(); ++i)
    total += shares[i] = std::exp((gains[i] - best) / 2);
  for (double& share : shares) share /= total;
  return shares;
}

OutlierType likeliest(const ByType& gains) {
  return kOutlierTypes[std::ranges::max_element(gains) - gains.begin()];
}

bool is_inside(const Outlier& outlier, const IncidentScope& scope) {
  const bool passed_over = scope.is_gradual && outlier.type == kAdditive;
  return outlier.index >= scope.onsets.first && outlier.index < scope.end && !passed_over;
}

// Whether `shift` takes the series most of the way back.
bool undoes(double shift, double standing) {
  constexpr double kLargestRest = 0.35;
  return std::abs(standing + shift) < kLargestRest * std::abs(standing);
}

// Drops the effects that merely happened to follow the incident.
void keep_connected(std::vector<Outlier>& parts, std::size_t reach) {
  std::vector<Outlier> connected;
  double standing = 0;
  for (const Outlier& part : parts) {
    const bool is_shift = part.type == kLevelShift;
    const bool near = connected.empty() || part.index <= connected.back().index + reach;
    if (!near && !(is_shift && undoes(part.effect, standing))) continue;
    connected.push_back(part);
    if (is_shift) standing = undoes(part.effect, standing) ? 0 : standing + part.effect;
  }
  parts = std::move(connected);
}

// `response` is the series' response to an innovation.
std::optional<std::size_t> when_over(const Outlier& part, std::span<const double> response,
                                     const Design& design, double sigma) {
  double size = std::abs(part.effect);
  for (std::size_t t = part.index + 1; t < design.values.size(); ++t) {
    size *= part.type == kTemporary ? design.delta : 0;
    if (part.type == kInnovational) size = std::abs(part.effect * response[t - part.index]);
    if (size < sigma) return t;
  }
  return std::nullopt;
}

Explanation summarise(const Design& design, const ArimaModel& model, std::vector<Outlier> parts,
                      const ByType& gains, const IncidentScope& scope) {
  std::erase_if(parts, [&](const Outlier& part) { return !is_inside(part, scope); });
  std::ranges::stable_sort(parts, {}, &Outlier::index);
  keep_connected(parts, scope.reach);
  if (parts.empty()) return {};
  const Outlier& last = parts.back();
  const Outlier& largest = *std::ranges::max_element(
      parts, {}, [](const Outlier& part) { return std::abs(part.effect); });
  Explanation found{alert_type_of(last.type), {}, parts[0].index, 1, last.index, largest.effect,
                    largest.std_error};
  double largest_shift = 0;
  for (const Outlier& part : parts) {
    if (part.type != kLevelShift) continue;
    found.lasting_shift += part.effect;
    if (std::abs(part.effect) <= std::abs(largest_shift)) continue;
    largest_shift = part.effect;
    found.std_error = part.std_error;
  }
  const bool lasts =
      largest_shift != 0 && !undoes(found.lasting_shift - largest_shift, largest_shift);
  if (parts.size() == 1) found.probabilities = probabilities_of(gains);
  if (lasts) {
    found.type = AlertType::kLevelShift;
    found.effect = found.lasting_shift;
    return found;
  }
  const auto response =
      model.psi_weights(last.type == kInnovational ? design.values.size() - last.index : 0);
  found.over_at =
      last.type == kLevelShift ? last.index : when_over(last, response, design, scope.sigma);
  if (parts.size() > 1) {
    found.type = AlertType::kPatch;
    found.length = last.index - found.index + (last.type == kLevelShift ? 0 : 1);
    // The step back of a shift that is undone is no effect of its own.
    if (largest.type == kLevelShift) found.effect = std::copysign(found.effect, parts[0].effect);
  }
  return found;
}

// Tries accounts of the incident on top of the outliers outside it.
class Accounts {
 public:
  Accounts(OutlierRegression& regression, const IncidentScope& scope)
      : regression_(regression),
        scope_(scope),
        outside_(regression.outlier_count()),
        squares_without_(regression.sum_of_squares()) {}

  // Returns how many further effects the account needed.
  std::size_t try_account(const std::vector<Outlier>& first, double cost,
                          bool points_only = false) {
    take_back();
    for (const Outlier& part : first) regression_.add(part.index, part.type);
    std::size_t further = 0;
    for (; further < (points_only ? kMostFurtherPoints : kMostFurtherEffects); ++further) {
      const auto next =
          regression_.strongest(points_only ? TypeSet{kAdditive} : TypeSet::all_but_innovational(),
                                {first[0].index + 1, scope_.end});
      if (!next || gain_of(next->reduction()) <= kCostOfEffect) break;
      if (!regression_.add(next->index, next->type)) break;
      cost += kCostOfEffect;
    }
    const double net = gain_of(squares_without_ - regression_.sum_of_squares()) - cost;
    best_is_entered_ = net > best_net_;
    if (best_is_entered_) {
      best_net_ = net;
      best_ = regression_.outliers();
    }
    return further;
  }

  void enter_best() {
    if (best_is_entered_) return;
    take_back();
    for (std::size_t i = outside_; i < best_.size(); ++i)
      regression_.add(best_[i].index, best_[i].type);
  }

  [[nodiscard]] double gain_of(double reduction) const { return reduction / square(scope_.sigma); }

 private:
  void take_back() {
    while (regression_.outlier_count() > outside_)
      regression_.remove(regression_.outlier_count() - 1);
  }

  OutlierRegression& regression_;
  const IncidentScope& scope_;
  std::size_t outside_;
  double squares_without_;
  std::vector<Outlier> best_;
  double best_net_ = kNoGain;
  bool best_is_entered_ = false;
};

struct PatchAccount {
  std::vector<Outlier> parts;
  double cost = 0;
  double net = kNoGain;
};

PatchAccount best_patch(OutlierRegression& regression, const JointFit& fit,
                        const IncidentScope& scope) {
  PatchAccount best;
  const DeletionPrices prices(regression, fit.model.order, fit.with_constant, kLongestPatch,
                              scope.onsets);
  const Whitener& whitener = regression.whitener();
  for (std::size_t start = scope.onsets.first; start < scope.onsets.end; ++start) {
    for (std::size_t length = 2; length <= std::min(kLongestPatch, scope.end - start); ++length) {
      const auto& price = prices.at(start, length);
      const double cost = kCostOfPatchPoint * (static_cast<double>(price.deleted) - 1);
      const double net = price.reduction / square(scope.sigma) - cost;
      if (net <= best.net || price.deleted < 2 || !whitener.observed(start)) continue;
      best = {{}, cost, net};
      for (std::size_t t = start; t < start + length; ++t) best.parts.push_back({t, kAdditive});
    }
  }
  return best;
}

}  // namespace

Explanation explain_incident(const Design& design, JointFit& fit, const IncidentScope& scope) {
  std::erase_if(fit.outliers, [&](const Outlier& outlier) { return is_inside(outlier, scope); });
  auto regression = regression_of(design, fit, TypeSet::all(), scope.onsets.first);
  Accounts accounts(regression, scope);
  ByType gains{};
  std::array<Outlier, kOutlierTypes.size()> singles;
  double strongest = 0;
  for (const OutlierType type : kOutlierTypes) {
    const bool possible = !scope.is_gradual || type == kLevelShift || type == kTemporary;
    const auto best = possible ? regression.strongest({type}, scope.onsets) : std::nullopt;
    gains[position(type)] = best ? with_prior(type, accounts.gain_of(best->reduction())) : kNoGain;
    if (!best) continue;
    singles[position(type)] = {best->index, type};
    strongest = std::max(strongest, accounts.gain_of(best->reduction()));
  }
  const PatchAccount patch = scope.is_gradual ? PatchAccount{} : best_patch(regression, fit, scope);
  if (std::max(strongest, patch.net) > square(scope.critical) && strongest > 0) {
    const OutlierType first = likeliest(gains);
    const std::size_t further =
        accounts.try_account({singles[position(first)]}, -with_prior(first, 0));
    const bool incomplete = further > 0;
    if (!patch.parts.empty() && (incomplete || patch.net > gains[position(first)])) {
      accounts.try_account(patch.parts, patch.cost);
    }
    // A shift that has been undone explains little until its second half is there too.
    const std::size_t onset =
        patch.parts.empty() ? singles[position(first)].index : patch.parts[0].index;
    if (incomplete) accounts.try_account({{onset, kLevelShift}}, -with_prior(kLevelShift, 0));
    // A burst of spikes.
    if (further == kMostFurtherEffects) accounts.try_account({{onset, kAdditive}}, 0, true);
    accounts.enter_best();
  }
  const auto parts = regression.outliers(scope.sigma);
  fit = estimates_of(regression, fit.model, fit.with_constant);
  return summarise(design, fit.model, parts, gains, scope);
}

Explanation explain_incident(const Design& design, BilinearFit& fit, const IncidentScope& scope) {
  std::erase_if(fit.outliers, [&](const Outlier& outlier) { return is_inside(outlier, scope); });
  const auto squares_of = [&](const BilinearFit& some) {
    const auto residuals = path_of(design, some).residuals;
    const double squares = static_cast<double>(count_present(residuals)) *
                           (variance_of(residuals) + square(mean_of(residuals)));
    return std::fmin(squares, std::numeric_limits<double>::max());
  };
  ByType first_gains{};
  IndexRange range = scope.onsets;
  for (std::size_t count = 0; count <= kMostFurtherEffects; ++count) {
    const double squares = squares_of(fit);
    const auto fits = fits_with_one_more(design, fit, TypeSet::all(), range, true);
    double least = squares;
    ByType gains{};
    for (const BilinearFit& other : fits) least = std::min(least, other.sum_of_squares);
    for (const OutlierType type : kOutlierTypes) {
      gains[position(type)] =
          with_prior(type, (least - fits[position(type)].sum_of_squares) / square(scope.sigma));
    }
    const double gain = (squares - least) / square(scope.sigma);
    if (!(gain > (count == 0 ? square(scope.critical) : kCostOfEffect))) break;
    fit = fits[position(likeliest(gains))];
    if (count > 0) continue;
    first_gains = gains;
    range = {fit.outliers.back().index + 1, scope.end};
  }
  const BilinearPath path = path_of(design, fit);
  for (Outlier& part : fit.outliers) {
    const double information =
        linear_scan(fit.model, path, part.type, design.delta)[part.index].information;
    part.std_error = scope.sigma / std::sqrt(information > 0 ? information : 1);
  }
  const ArimaModel linear{{.p = 1, .q = 1}, {fit.model.a}, {fit.model.c}, {}, {}};
  return summarise(design, linear, fit.outliers, first_gains, scope);
}

}  // namespace outlierd
