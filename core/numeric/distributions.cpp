#include "core/numeric/distributions.hpp"

#include <algorithm>
#include <boost/math/special_functions/erf.hpp>
#include <boost/math/special_functions/gamma.hpp>
#include <cmath>
#include <numbers>

namespace outlierd {
namespace {

namespace policies = boost::math::policies;
using Quiet = policies::policy<policies::promote_double<false>,
                               policies::overflow_error<policies::ignore_error>,
                               policies::evaluation_error<policies::ignore_error>>;

constexpr double kSmallestChance = 1e-300;

double wallace_factor(double degrees_of_freedom) {
  return (8 * degrees_of_freedom + 1) / (8 * degrees_of_freedom + 3);
}

}  // namespace

double gaussian_surprise(double z) {
  z = std::abs(z);
  constexpr double kErfcUnderflowsAt = 35;
  if (z < kErfcUnderflowsAt) return -std::log10(std::erfc(z / std::numbers::sqrt2));
  return (0.5 * z * z + std::log(z * std::sqrt(std::numbers::pi / 2))) / std::numbers::ln10;
}

double gaussian_critical(double chance) {
  return std::numbers::sqrt2 *
         boost::math::erfc_inv(std::clamp(chance, kSmallestChance, 1.0), Quiet());
}

double student_from_gaussian(double z, double degrees_of_freedom) {
  const double scaled = z / wallace_factor(degrees_of_freedom);
  return std::sqrt(degrees_of_freedom * std::expm1(scaled * scaled / degrees_of_freedom));
}

double gaussian_from_student(double t, double degrees_of_freedom) {
  return wallace_factor(degrees_of_freedom) *
         std::sqrt(degrees_of_freedom * std::log1p(t * t / degrees_of_freedom));
}

double chi_squared_tail(double statistic, double degrees_of_freedom) {
  if (!(statistic > 0) || degrees_of_freedom <= 0) return 1;
  if (std::isinf(statistic)) return 0;
  return boost::math::gamma_q(degrees_of_freedom / 2, statistic / 2, Quiet());
}

double chi_squared_critical(double chance, double degrees_of_freedom) {
  return 2 * boost::math::gamma_q_inv(degrees_of_freedom / 2,
                                      std::clamp(chance, kSmallestChance, 1.0), Quiet());
}

}  // namespace outlierd
