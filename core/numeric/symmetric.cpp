#include "core/numeric/symmetric.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>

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

std::vector<double> solve_for(const Eigen::MatrixXd& matrix, const Eigen::MatrixXd& right_side) {
  const Eigen::LLT<Eigen::MatrixXd> factor(matrix);
  if (factor.info() != Eigen::Success) return {};
  const Eigen::MatrixXd solution = factor.solve(right_side);
  return solution.allFinite() ? flattened(solution) : std::vector<double>{};
}

}  // namespace

Spectrum spectrum_of(std::span<const double> matrix, std::size_t size) {
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(copy_of(matrix, size));
  return {flattened(solver.eigenvalues()), flattened(solver.eigenvectors())};
}

std::vector<double> inverse_of(std::span<const double> matrix, std::size_t size) {
  const auto side = static_cast<Eigen::Index>(size);
  return solve_for(copy_of(matrix, size), Eigen::MatrixXd::Identity(side, side));
}

std::vector<double> solve(std::span<const double> matrix, std::span<const double> right_side) {
  return solve_for(copy_of(matrix, right_side.size()),
                   Eigen::Map<const Eigen::MatrixXd>(right_side.data(), std::ssize(right_side), 1));
}

}  // namespace outlierd
