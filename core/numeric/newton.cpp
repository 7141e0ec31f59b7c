#include "core/numeric/newton.hpp"

#include <algorithm>
#include <cmath>

#include "core/numeric/symmetric.hpp"

namespace outlierd {
namespace {

constexpr double kSpacing = 2e-4;
constexpr double kLongestStep = 0.8;
// A maximum on the edge can hide a better one inside, so the edge is approached by stages.
constexpr double kShareOfRoom = 0.8;
constexpr double kNearEdge = 0.03;
// How far to go along a direction that curves upwards, even where the slope is nil.
constexpr double kEscapeStep = 0.03;
constexpr double kFlattestCurvature = 1e-3;

bool all_finite(std::span<const double> values) {
  return std::ranges::all_of(values, [](double x) { return std::isfinite(x); });
}

std::vector<double> free_step(const Quadratic& quadratic, const std::vector<bool>& held,
                              std::span<const double> point) {
  const std::size_t size = point.size();
  std::vector<double> curvature(size * size, 0.0);
  std::vector<double> slope(size, 0.0);
  for (std::size_t i = 0; i < size; ++i) {
    slope[i] = held[i] ? 0 : quadratic.gradient[i];
    for (std::size_t j = 0; j < size; ++j) {
      if (!held[i] && !held[j]) curvature[i * size + j] = -quadratic.hessian[i * size + j];
    }
    if (held[i]) curvature[i * size + i] = 1;
  }
  if (auto step = solve(curvature, slope); !step.empty()) return step;

  const Spectrum spectrum = spectrum_of(curvature, size);
  std::vector<double> step(size, 0.0);
  for (std::size_t k = 0; k < size; ++k) {
    const double* direction = &spectrum.vectors[k * size];
    double along = 0;
    double outwards = 0;
    for (std::size_t i = 0; i < size; ++i) {
      along += direction[i] * slope[i];
      outwards += direction[i] * point[i];
    }
    double length = along / std::max(std::abs(spectrum.values[k]), kFlattestCurvature);
    if (spectrum.values[k] < 0 && std::abs(length) < kEscapeStep) {
      const bool level = std::abs(length) < 0.1 * kEscapeStep;
      length = std::copysign(kEscapeStep, level ? -outwards : along);
    }
    length = std::clamp(length, -kLongestStep, kLongestStep);
    for (std::size_t i = 0; i < size; ++i) step[i] += length * direction[i];
  }
  return step;
}

}  // namespace

std::vector<double> stencil_around(std::span<const double> centre) {
  const std::size_t size = centre.size();
  std::vector<double> points;
  points.reserve(size * (size + 1) * (size + 2) / 2);
  const auto add = [&] {
    points.insert(points.end(), centre.begin(), centre.end());
    return std::span(points).last(size);
  };
  add();
  for (std::size_t i = 0; i < size; ++i) {
    add()[i] += kSpacing;
    add()[i] -= kSpacing;
  }
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t j = 0; j < i; ++j) {
      const auto point = add();
      point[i] += kSpacing;
      point[j] += kSpacing;
    }
  }
  return points;
}

Quadratic quadratic_through(std::span<const double> stencil_values, std::size_t size) {
  const double centre = stencil_values[0];
  Quadratic quadratic{centre, std::vector<double>(size), std::vector<double>(size * size)};
  const auto above = [&](std::size_t i) { return stencil_values[1 + 2 * i] - centre; };
  std::size_t next = 1 + 2 * size;
  for (std::size_t i = 0; i < size; ++i) {
    const double below = stencil_values[2 + 2 * i] - centre;
    quadratic.gradient[i] = (above(i) - below) / (2 * kSpacing);
    quadratic.hessian[i * size + i] = (above(i) + below) / (kSpacing * kSpacing);
    for (std::size_t j = 0; j < i; ++j) {
      const double cross = stencil_values[next++] - centre - above(i) - above(j);
      quadratic.hessian[i * size + j] = cross / (kSpacing * kSpacing);
      quadratic.hessian[j * size + i] = quadratic.hessian[i * size + j];
    }
  }
  return quadratic;
}

std::vector<double> newton_step(const Quadratic& quadratic, std::span<const double> point,
                                std::span<const double> bounds) {
  const std::size_t size = point.size();
  std::vector<bool> held(size, false);
  std::vector<double> step;
  for (bool again = true; again;) {
    step = free_step(quadratic, held, point);
    again = false;
    for (std::size_t i = 0; i < size; ++i) {
      const bool leaves = std::abs(point[i]) >= bounds[i] - 1e-12 && step[i] * point[i] > 0;
      if (leaves && !held[i]) held[i] = again = true;
    }
  }
  double scale = 1;
  for (std::size_t i = 0; i < size; ++i) {
    if (held[i] || step[i] == 0) continue;
    const double room = bounds[i] - (step[i] > 0 ? point[i] : -point[i]);
    const double reach = std::min(kLongestStep, room > kNearEdge ? kShareOfRoom * room : room);
    scale = std::min(scale, reach / std::abs(step[i]));
  }
  for (std::size_t i = 0; i < size; ++i) step[i] = held[i] ? 0 : scale * step[i];
  return step;
}

double predicted_gain(const Quadratic& quadratic, std::span<const double> step) {
  double gain = 0;
  for (std::size_t i = 0; i < step.size(); ++i) {
    gain += quadratic.gradient[i] * step[i];
    for (std::size_t j = 0; j < step.size(); ++j) {
      gain += 0.5 * step[i] * quadratic.hessian[i * step.size() + j] * step[j];
    }
  }
  return gain;
}

NewtonSummary maximise(const BatchFunction& function, std::vector<double> start,
                       const NewtonOptions& options) {
  const std::size_t size = start.size();
  NewtonSummary best{std::move(start), 0, {}, false};
  const std::vector<double> first = function(stencil_around(best.point));
  if (!all_finite(first)) return best;
  Quadratic here = quadratic_through(first, size);
  std::vector<double> step = newton_step(here, best.point, options.bounds);
  for (int iteration = 0; iteration < options.most_iterations; ++iteration) {
    std::vector<double> trial = best.point;
    bool lands_on_edge = false;
    for (std::size_t i = 0; i < size; ++i) {
      trial[i] = std::clamp(trial[i] + step[i], -options.bounds[i], options.bounds[i]);
      lands_on_edge |= step[i] != 0 && std::abs(trial[i]) >= options.bounds[i] - 1e-12;
    }
    // A step cut short by the edge promises little, though the other coordinates may have far to
    // go.
    if (const double gain = predicted_gain(here, step);
        gain < options.tolerance && !lands_on_edge) {
      if (gain > 0) best.point = trial;
      here.value += std::max(gain, 0.0);
      best.converged = true;
      break;
    }
    const std::vector<double> values = function(stencil_around(trial));
    if (all_finite(values) && values[0] >= here.value - options.tolerance / 10) {
      best.point = trial;
      here = quadratic_through(values, size);
      step = newton_step(here, best.point, options.bounds);
    } else {
      for (double& x : step) x *= 0.25;
    }
  }
  best.value = here.value;
  best.hessian = std::move(here.hessian);
  return best;
}

}  // namespace outlierd
