#include <algorithm>
#include <cmath>

#include "core/arima/parameters.hpp"
#include "core/arima/polynomial.hpp"
#include "core/numeric/newton.hpp"
#include "core/numeric/statistics.hpp"
#include "core/outliers/deletion.hpp"
#include "core/outliers/leave_k_out.hpp"

namespace outlierd {
namespace {

// One Newton step is accurate while the coefficients move by less than this much DC.
constexpr double kFarMove = 0.1;
constexpr std::size_t kMostRefitsForEachLength = 40;
constexpr double kRefitTolerance = 1e-6;
// A perfect fit after deletion would make DV infinite.
constexpr double kLeastVarianceShare = 1e-12;

struct Run {
  std::size_t start;
  std::size_t length;
};

Run run_centred_on(std::size_t t, std::size_t k) {
  const std::size_t before = std::min(t, (k - 1) / 2);
  return {t - before, before + 1 + k / 2};
}

class InfluenceMeter {
 public:
  InfluenceMeter(std::span<const double> values, const JointFit& fit, std::size_t longest)
      : values_(values),
        fit_(fit),
        order_(fit.model.order),
        coefficients_(fit.model.coefficients()),
        information_(expected_information(fit.model)),
        centre_(parameters_of(fit.model)),
        bounds_(parameter_bounds(order_)) {
    // Steps to either side must stay invertible.
    constexpr double kClearOfEdge = 0.999;
    for (std::size_t i = 0; i < centre_.size(); ++i) {
      centre_[i] = std::clamp(centre_[i], -kClearOfEdge * bounds_[i], kClearOfEdge * bounds_[i]);
    }
    const std::size_t size = centre_.size();
    const auto points = stencil_around(centre_);
    for (std::size_t i = 0; i < (size + 1) * (size + 2) / 2; ++i) {
      const ArimaModel model = model_at(order_, std::span(points).subspan(i * size, size));
      OutlierRegression regression({values}, model, fit.with_constant, {});
      nearby_.push_back({regression.sum_of_squares(),
                         regression.whitener().log_determinant(),
                         {regression, order_, fit.with_constant, longest}});
    }
    log_squares_.resize(nearby_.size());
    log_likelihoods_.resize(nearby_.size());
  }

  struct Measures {
    double dv = 0;
    double dc = 0;
  };

  Measures by_one_step(const Run& run) {
    const std::size_t deleted = nearby_[0].prices.at(run.start, run.length).deleted;
    if (deleted == 0 || deleted + 2 >= fit_.scored_count) return {};
    const auto count = static_cast<double>(fit_.scored_count - deleted);
    for (std::size_t i = 0; i < nearby_.size(); ++i) {
      const auto& [squares, log_determinant, prices] = nearby_[i];
      const auto& price = prices.at(run.start, run.length);
      log_squares_[i] =
          std::log(std::max(squares - price.reduction, kLeastVarianceShare * squares));
      log_likelihoods_[i] =
          -0.5 * (count * log_squares_[i] + log_determinant + price.log_determinant);
    }
    const std::size_t size = centre_.size();
    if (size == 0) return measures(std::exp(log_squares_[0]) / count, {});
    auto moved = newton_step(quadratic_through(log_likelihoods_, size), centre_, bounds_);
    const double change = predicted_gain(quadratic_through(log_squares_, size), moved);
    for (std::size_t i = 0; i < size; ++i) moved[i] += centre_[i];
    parameters_to_coefficients(order_, moved);
    return measures(std::exp(log_squares_[0] + change) / count, moved);
  }

  [[nodiscard]] std::optional<Measures> by_refit(const Run& run) const {
    std::vector<double> rest(values_.begin(), values_.end());
    std::fill_n(&rest[run.start], std::min(run.length, rest.size() - run.start), kMissing);
    const JointFit refit = fit_jointly({rest}, fit_, kRefitTolerance);
    if (!refit.converged) return std::nullopt;
    return measures(square(refit.sigma), refit.model.coefficients());
  }

 private:
  [[nodiscard]] Measures measures(double variance, std::span<const double> coefficients) const {
    const auto n = static_cast<double>(fit_.scored_count);
    const double full = square(fit_.sigma);
    Measures result{0.5 * n * square(full / std::max(variance, kLeastVarianceShare * full) - 1), 0};
    for (std::size_t i = 0; i < coefficients.size(); ++i) {
      for (std::size_t j = 0; j < coefficients.size(); ++j) {
        result.dc += n * (coefficients[i] - coefficients_[i]) *
                     information_[i * coefficients.size() + j] *
                     (coefficients[j] - coefficients_[j]);
      }
    }
    return std::isfinite(result.dv + result.dc) ? result : Measures{};
  }

  struct Nearby {
    double squares;
    double log_determinant;
    DeletionPrices prices;
  };

  std::span<const double> values_;
  const JointFit& fit_;
  Order order_;
  std::vector<double> coefficients_;
  std::vector<double> information_;
  std::vector<double> centre_;
  std::vector<double> bounds_;
  std::vector<Nearby> nearby_;
  std::vector<double> log_squares_;
  std::vector<double> log_likelihoods_;
};

}  // namespace

// A residual's derivative by a coefficient is the innovations, lagged and passed through the
// inverse of that coefficient's polynomial; the information is the covariance of these.
std::vector<double> expected_information(const ArimaModel& model) {
  constexpr std::size_t kTerms = 2000;
  const std::size_t length = kTerms + 2 * static_cast<std::size_t>(model.order.state_size());
  std::vector<Polynomial> derivatives;
  const auto add = [&](const std::vector<double>& part, std::size_t period, double sign) {
    Polynomial polynomial(part.size() * period + 1, 0.0);
    polynomial[0] = 1;
    for (std::size_t i = 0; i < part.size(); ++i) polynomial[(i + 1) * period] = sign * part[i];
    for (std::size_t i = 0; i < part.size(); ++i) {
      Polynomial lag((i + 1) * period + 1, 0.0);
      lag.back() = 1;
      derivatives.push_back(divide(lag, polynomial, length));
    }
  };
  add(model.ar, 1, -1);
  add(model.ma, 1, 1);
  add(model.sar, model.order.period, -1);
  add(model.sma, model.order.period, 1);
  std::vector<double> information;
  for (const Polynomial& left : derivatives) {
    for (const Polynomial& right : derivatives) {
      double sum = 0;
      for (std::size_t i = 0; i < length; ++i) sum += left[i] * right[i];
      information.push_back(sum);
    }
  }
  return information;
}

void first_round(std::span<const double> values, const JointFit& fit, std::size_t longest,
                 Influence& influence) {
  const std::size_t n = values.size();
  influence.dc_degrees = fit.model.order.coefficient_count();
  influence.dv.assign(longest, std::vector<double>(n, 0.0));
  influence.dc = influence.dv;
  if (fit.sigma == 0) return;
  InfluenceMeter meter(values, fit, longest);
  for (std::size_t k = 1; k <= longest; ++k) {
    auto& dv = influence.dv[k - 1];
    auto& dc = influence.dc[k - 1];
    std::vector<std::size_t> far;
    for (std::size_t t = 0; t < n; ++t) {
      const auto measures = meter.by_one_step(run_centred_on(t, k));
      dv[t] = measures.dv;
      dc[t] = measures.dc;
      if (dc[t] > kFarMove) far.push_back(t);
    }
    std::ranges::stable_sort(far, std::greater(), [&](std::size_t t) { return dc[t]; });
    far.resize(std::min(far.size(), kMostRefitsForEachLength));
    for (const std::size_t t : far) {
      if (const auto measures = meter.by_refit(run_centred_on(t, k))) {
        dv[t] = measures->dv;
        dc[t] = measures->dc;
      }
    }
  }
}

}  // namespace outlierd
