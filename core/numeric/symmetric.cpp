#include "core/numeric/symmetric.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <cmath>

namespace outlierd {
namespace {

Eigen::MatrixXd copy_of(std::span<const double> matrix, std::size_t size) {
  const auto side = static_cast<Eigen::Index>(size);
  return Eigen::Map<const Eigen::MatrixXd>(matrix.data(), side, side);
}

template <class Dense>
std::vector<double> flattened(const Dense& dense) {
  return {dense.data(), dense.data() + dense.size()};
}

}  // namespace

Spectrum spectrum_of(std::span<const double> matrix, std::size_t size) {
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(copy_of(matrix, size));
  return {flattened(solver.eigenvalues()), flattened(solver.eigenvectors())};
}

std::vector<double> inverse_of(std::span<const double> matrix, std::size_t size) {
  const auto side = static_cast<Eigen::Index>(size);
  const Eigen::LLT<Eigen::MatrixXd> factor(copy_of(matrix, size));
  if (factor.info() != Eigen::Success) return {};
  const Eigen::MatrixXd inverse = factor.solve(Eigen::MatrixXd::Identity(side, side));
  return inverse.allFinite() ? flattened(inverse) : std::vector<double>{};
}

// By hand, since each of Newton's steps solves a handful of equations.
std::vector<double> solve(std::span<const double> matrix, std::span<const double> right_side) {
  const std::size_t size = right_side.size();
  std::vector<double> rows(matrix.begin(), matrix.end());
  std::vector<double> solution(right_side.begin(), right_side.end());
  for (std::size_t k = 0; k < size; ++k) {
    const double pivot = rows[k * size + k];
    if (!(pivot > 0)) return {};
    for (std::size_t i = k + 1; i < size; ++i) {
      const double share = rows[k * size + i] / pivot;
      for (std::size_t j = i; j < size; ++j) rows[i * size + j] -= share * rows[k * size + j];
      solution[i] -= share * solution[k];
    }
  }
  for (std::size_t k = size; k-- > 0;) {
    for (std::size_t j = k + 1; j < size; ++j) solution[k] -= rows[k * size + j] * solution[j];
    solution[k] /= rows[k * size + k];
    if (!std::isfinite(solution[k])) return {};
  }
  return solution;
}

}  // namespace outlierd
