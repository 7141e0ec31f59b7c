#include "core/bilinear/detection.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/numeric/statistics.hpp"

namespace outlierd {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr std::size_t kPlacesForEachScan = 2;
constexpr std::size_t kMostOutliers = 20;
constexpr std::size_t kPointsForEachOutlier = 10;

// White noise about the median, which no outlier has bent.
BilinearFit plain_start(const Design& design, const BilinearFit& fit, std::size_t before) {
  BilinearFit plain = fit;
  const auto x = path_of(design, fit).x;
  plain.model = {fit.model.mean + median_of(std::span(x).first(before))};
  return plain;
}

// The scans' best places, and the points before them: the shock of an IO is often smaller than
// the product term that follows it.
std::vector<std::size_t> promising_places(const Design& design, const BilinearFit& fit,
                                          TypeSet types, IndexRange range) {
  std::vector<std::size_t> places;
  const auto offer = [&](std::size_t t) {
    const bool taken = std::ranges::find(fit.outliers, t, &Outlier::index) != fit.outliers.end();
    if (t < range.first || t >= range.end || taken || std::isnan(design.values[t])) return;
    if (std::ranges::find(places, t) == places.end()) places.push_back(t);
  };
  for (const BilinearFit& under : {fit, plain_start(design, fit, design.values.size())}) {
    const BilinearPath path = path_of(design, under);
    for (const OutlierType type : kOutlierTypes) {
      if (!types.contains(type)) continue;
      auto scan = linear_scan(under.model, path, type, design.delta);
      std::erase_if(scan, [&](const Candidate& candidate) {
        return candidate.index < range.first || candidate.index >= range.end ||
               !(candidate.reduction() > 0);
      });
      const auto top =
          scan.begin() + std::min<std::ptrdiff_t>(std::ssize(scan), kPlacesForEachScan);
      std::ranges::partial_sort(scan, top, std::greater(), &Candidate::reduction);
      for (auto candidate = scan.begin(); candidate != top; ++candidate) {
        offer(candidate->index);
        offer(candidate->index - 1);
      }
    }
  }
  return places;
}

BilinearFit with_outlier(const Design& design, BilinearFit fit, std::size_t index,
                         OutlierType type) {
  const double residual = path_of(design, fit).residuals[index];
  fit.outliers.push_back({index, type, std::isfinite(residual) ? residual : 0});
  return fit;
}

// Starts that the outlier at `index` cannot have distorted.
std::vector<BilinearFit> clean_starts(const Design& design, const BilinearFit& fit,
                                      std::size_t index) {
  constexpr std::size_t kEnoughToFit = 20;
  std::vector<BilinearFit> starts{plain_start(design, fit, std::max<std::size_t>(index, 1))};
  if (index < kEnoughToFit) return starts;
  BilinearFit earlier = starts[0];
  std::erase_if(earlier.outliers, [&](const Outlier& other) { return other.index >= index; });
  starts.push_back(fit);
  starts.back().model = fit_bilinear({design.values.first(index), {}, design.delta}, earlier).model;
  return starts;
}

double squared_statistic(const BilinearFit& without, const BilinearFit& with,
                         const SearchOptions& options) {
  const double freedom =
      static_cast<double>(with.scored_count) - 4 - static_cast<double>(with.outliers.size());
  const double variance =
      std::max({with.sum_of_squares / std::max(freedom, 1.0), square(options.least_sigma),
                std::numeric_limits<double>::min()});
  return (without.sum_of_squares - with.sum_of_squares) / variance;
}

BilinearFit best_refit(const Design& design, const BilinearFit& fit) {
  const BilinearFit warm = fit_bilinear(design, fit);
  const BilinearFit cold = fit_bilinear(design, plain_start(design, fit, design.values.size()));
  return cold.sum_of_squares < warm.sum_of_squares ? cold : warm;
}

}  // namespace

std::array<BilinearFit, kOutlierTypes.size()> fits_with_one_more(const Design& design,
                                                                 const BilinearFit& fit,
                                                                 TypeSet types, IndexRange range,
                                                                 bool effects_only) {
  std::array<BilinearFit, kOutlierTypes.size()> best;
  best.fill({.sum_of_squares = kInfinity});
  range.end = std::min(range.end, design.values.size());
  for (const std::size_t index : promising_places(design, fit, types, range)) {
    auto starts = effects_only ? std::vector<BilinearFit>{} : clean_starts(design, fit, index);
    starts.push_back(fit);
    for (const OutlierType type : kOutlierTypes) {
      if (!types.contains(type)) continue;
      for (const BilinearFit& start : starts) {
        auto trial = fit_bilinear(design, with_outlier(design, start, index, type), effects_only);
        if (trial.sum_of_squares < best[position(type)].sum_of_squares) {
          best[position(type)] = std::move(trial);
        }
      }
    }
  }
  return best;
}

BilinearFit search_bilinear(const Design& design, const BilinearFit& start,
                            const SearchOptions& options) {
  BilinearFit fit = best_refit(design, start);
  const std::size_t limit =
      std::min({options.most_outliers, kMostOutliers, fit.scored_count / kPointsForEachOutlier});
  while (!options.types.empty() && fit.outliers.size() < limit) {
    const auto fits = fits_with_one_more(design, fit, options.types, {}, false);
    const BilinearFit& best = *std::ranges::min_element(fits, {}, &BilinearFit::sum_of_squares);
    if (!(squared_statistic(fit, best, options) > square(options.critical))) break;
    fit = best;
  }
  for (std::size_t which = fit.outliers.size(); which-- > 0;) {
    BilinearFit without = fit;
    without.outliers.erase(without.outliers.begin() + static_cast<std::ptrdiff_t>(which));
    without = best_refit(design, without);
    if (squared_statistic(without, fit, options) <= square(options.critical)) fit = without;
  }
  std::ranges::stable_sort(fit.outliers, {}, &Outlier::index);
  return fit;
}

}  // namespace outlierd
