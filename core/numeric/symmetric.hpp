#pragma once

#include <cstddef>
#include <span>
#include <vector>

// Small symmetric matrices, row by row in a plain array, so that Eigen is compiled once.
namespace outlierd {

struct Spectrum {
  std::vector<double> values;   // rising
  std::vector<double> vectors;  // one after the other, in the order of the values
};

Spectrum spectrum_of(std::span<const double> matrix, std::size_t size);

// Both return an empty vector unless the matrix is positive definite.
std::vector<double> inverse_of(std::span<const double> matrix, std::size_t size);
std::vector<double> solve(std::span<const double> matrix, std::span<const double> right_side);

}  // namespace outlierd
