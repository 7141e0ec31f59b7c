#include "core/outliers/variance_change.hpp"

#include <algorithm>
#include <cmath>

#include "core/numeric/statistics.hpp"

namespace outlierd {
namespace {

constexpr std::size_t kMostBreaks = 16;
constexpr double kLeastVarianceShare = 1e-12;

class RunningSquares {
 public:
  explicit RunningSquares(std::span<const double> residuals) : squares_{0}, counts_{0} {
    for (const double residual : residuals) {
      squares_.push_back(squares_.back() + (std::isnan(residual) ? 0 : square(residual)));
      counts_.push_back(counts_.back() + (std::isnan(residual) ? 0 : 1));
    }
  }

  [[nodiscard]] double count(IndexRange run) const { return counts_[run.end] - counts_[run.first]; }
  [[nodiscard]] double sum(IndexRange run) const { return squares_[run.end] - squares_[run.first]; }

  // Of a variance of its own for the run, inside `whole`.
  [[nodiscard]] double gain(IndexRange run, IndexRange whole, std::size_t shortest) const {
    const double inside = count(run);
    const double outside = count(whole) - inside;
    const double common = sum(whole) / count(whole);
    if (std::min(inside, outside) < static_cast<double>(shortest) || !(common > 0)) return 0;
    const auto part = [&](double squares, double points) {
      return -points * std::log(std::max(squares / points / common, kLeastVarianceShare));
    };
    return part(sum(run), inside) + part(sum(whole) - sum(run), outside);
  }

 private:
  std::vector<double> squares_;
  std::vector<double> counts_;
};

std::vector<std::size_t> edges_within(const RunningSquares& sums, IndexRange whole,
                                      std::size_t shortest, double penalty) {
  IndexRange best{};
  double best_gain = 0;
  const auto offer = [&](IndexRange run) {
    const auto leaves_room = [&](std::size_t gap) { return gap == 0 || gap >= shortest; };
    if (!leaves_room(run.first - whole.first) || !leaves_room(whole.end - run.end)) return;
    const int edges = (run.first > whole.first ? 1 : 0) + (run.end < whole.end ? 1 : 0);
    const double gain = sums.gain(run, whole, shortest) - penalty * (1 + edges);
    if (gain <= best_gain && best.end != IndexRange{}.end) return;
    best = run;
    best_gain = gain;
  };
  const std::size_t size = whole.end - whole.first;
  for (std::size_t k = shortest; k <= size / 2; k *= 2) {
    for (std::size_t t = whole.first; t + k <= whole.end; t += k / 4 + 1) offer({t, t + k});
    offer({whole.end - k, whole.end});
  }
  if (best.end == IndexRange{}.end) return {};
  for (int round = 0; round < 2; ++round) {
    for (std::size_t t = whole.first; t < best.end; ++t) offer({t, best.end});
    for (std::size_t t = best.first + 1; t <= whole.end; ++t) offer({best.first, t});
  }
  std::vector<std::size_t> edges;
  if (best_gain > 0 && best.first > whole.first) edges.push_back(best.first);
  if (best_gain > 0 && best.end < whole.end) edges.push_back(best.end);
  return edges;
}

}  // namespace

std::optional<VarianceChange> likeliest_variance_change(std::span<const double> residuals,
                                                        IndexRange places, std::size_t shortest) {
  const RunningSquares sums(residuals);
  const std::size_t n = residuals.size();
  std::optional<VarianceChange> best;
  for (std::size_t t = places.first; t < std::min(places.end, n); ++t) {
    const double gain = std::isnan(residuals[t]) ? 0 : sums.gain({t, n}, {0, n}, shortest);
    if (gain <= (best ? best->gain : 0)) continue;
    best = {t, sums.sum({0, t}) / sums.count({0, t}), sums.sum({t, n}) / sums.count({t, n}), gain};
  }
  return best;
}

std::vector<std::size_t> variance_breaks(std::span<const double> residuals, std::size_t shortest) {
  const RunningSquares sums(residuals);
  // A Schwarz penalty for the new variance and for each edge, stiffened because edges are searched.
  const double penalty = 1.7 * std::log(static_cast<double>(residuals.size()));
  std::vector<std::size_t> breaks;
  std::vector<IndexRange> pending{{0, residuals.size()}};
  while (!pending.empty() && breaks.size() < kMostBreaks) {
    IndexRange whole = pending.back();
    pending.pop_back();
    const auto edges = edges_within(sums, whole, shortest, penalty);
    for (const std::size_t edge : edges) {
      breaks.push_back(edge);
      pending.push_back({whole.first, edge});
      whole.first = edge;
    }
    if (!edges.empty()) pending.push_back(whole);
  }
  std::ranges::sort(breaks);
  return breaks;
}

}  // namespace outlierd
