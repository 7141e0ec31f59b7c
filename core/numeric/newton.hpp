#pragma once

#include <functional>
#include <span>
#include <vector>

// Newton's method in a box, with derivatives by finite differences. All the points of one
// iteration are asked for together, so that the function can take them in vector lanes.
namespace outlierd {

struct Quadratic {
  double value = 0;
  std::vector<double> gradient;
  std::vector<double> hessian;
};

// The points around `centre`, one after the other, and the quadratic through their values.
std::vector<double> stencil_around(std::span<const double> centre);
Quadratic quadratic_through(std::span<const double> stencil_values, std::size_t size);

// The step towards the quadratic's maximum, bounded in length and kept inside the box.
std::vector<double> newton_step(const Quadratic& quadratic, std::span<const double> point,
                                std::span<const double> bounds);
double predicted_gain(const Quadratic& quadratic, std::span<const double> step);

struct NewtonOptions {
  std::span<const double> bounds;  // the box is from -bound to bound
  double tolerance = 1e-6;         // on the gain that is left
  int most_iterations = 60;
};

struct NewtonSummary {
  std::vector<double> point;
  double value = 0;
  std::vector<double> hessian;
  bool converged = false;
};

using BatchFunction = std::function<std::vector<double>(std::vector<double> points)>;

NewtonSummary maximise(const BatchFunction& function, std::vector<double> start,
                       const NewtonOptions& options);

}  // namespace outlierd
