#pragma once

#include <array>
#include <optional>
#include <span>
#include <vector>

#include "core/arima/whitener.hpp"
#include "core/outliers/outlier.hpp"

namespace outlierd {

// A series (NaN where missing) and what is known to act on it. The data must outlive every
// object that is given this.
struct Design {
  std::span<const double> values;
  std::span<const std::vector<double>> regressors = {};
  double delta = kDefaultDelta;
};

// One possible outlier, given all those already in the regression.
struct Candidate {
  std::size_t index = 0;
  OutlierType type = OutlierType::kAdditive;
  double score = 0;        // x'Qy
  double information = 0;  // x'Qx; 0 if the regression already holds this shape

  [[nodiscard]] double effect() const { return information > 0 ? score / information : 0; }
  // By how much it would lower the sum of squares.
  [[nodiscard]] double reduction() const { return score * effect(); }
};

struct IndexRange {
  std::size_t first = 0;
  std::size_t end = static_cast<std::size_t>(-1);
};

// Generalised least squares of a series on a constant, regressors and outliers, with the ARIMA
// coefficients fixed. Adding or removing an outlier, and pricing every other one that could be
// added, are exact and cost a few passes over the series.
class OutlierRegression {
 public:
  // The constant is a mean, or a drift if the model is differenced. `types` are those that can be
  // scanned for.
  OutlierRegression(const Design& design, const ArimaModel& model, bool with_constant,
                    TypeSet types);

  // False if the shape is a combination of those already present.
  bool add(std::size_t index, OutlierType type);
  void remove(std::size_t which);
  // Takes a known effect out of the series for good, without estimating it. Only while no
  // outlier or regressor is present.
  void subtract(const Outlier& outlier);

  [[nodiscard]] std::size_t outlier_count() const { return shapes_.size(); }
  // With the standard error for an innovation deviation of `sigma`.
  [[nodiscard]] Outlier outlier(std::size_t which, double sigma = 1) const;
  [[nodiscard]] std::vector<Outlier> outliers(double sigma = 1) const;
  // The constant, if any, then the regressors; 0 for those that the data cannot determine.
  [[nodiscard]] std::vector<double> fixed_effects() const;
  // Their standard errors, likewise, for an innovation deviation of `sigma`.
  [[nodiscard]] std::vector<double> fixed_errors(double sigma) const;

  [[nodiscard]] const Whitener& whitener() const { return whitener_; }
  [[nodiscard]] double degrees_of_freedom() const;
  // The series less all estimated effects.
  const std::vector<double>& adjusted();
  // Prediction errors of the adjusted series at a common variance; NaN where there is none.
  std::vector<double> residuals();
  double sum_of_squares();
  double log_likelihood();

  Candidate candidate(std::size_t index, OutlierType type);
  // The largest reduction, at a point that holds no outlier yet.
  std::optional<Candidate> strongest(TypeSet types, IndexRange range = {});
  // What each shape in the range would be worth in place of this outlier, itself included.
  std::vector<Candidate> replacements(std::size_t which, IndexRange range);

 private:
  using ByType = std::array<std::vector<double>, kOutlierTypes.size()>;
  struct Shape {
    std::size_t index;
    OutlierType type;
  };
  struct Fixed {
    std::size_t given;  // its place in fixed_effects()
    std::vector<double> column;
  };

  [[nodiscard]] std::size_t column_count() const { return fixed_.size() + shapes_.size(); }
  [[nodiscard]] double inverse(std::size_t i, std::size_t j) const { return inverse_[i][j]; }
  void add_fixed(std::vector<double> column);
  bool enter(std::span<const double> column, std::optional<Shape> shape);
  // The weighted sum of the first columns, one for each weight.
  [[nodiscard]] std::vector<double> combination(std::span<const double> weights) const;
  [[nodiscard]] ByType scores_of(std::span<const double> errors) const;
  [[nodiscard]] ByType scores_of_combination(std::span<const double> weights) const;
  [[nodiscard]] Candidate priced(std::size_t index, OutlierType type, double score,
                                 double explained) const;
  [[nodiscard]] bool is_free(std::size_t index) const;
  void refresh_errors();
  void refresh_explained();
  void refresh_scan();

  std::vector<double> values_;
  double delta_;
  TypeSet scanned_;
  bool scores_innovations_;
  Whitener whitener_;
  std::vector<double> value_errors_;
  std::vector<Fixed> fixed_;
  std::size_t fixed_given_ = 0;
  std::vector<Shape> shapes_;
  std::vector<std::vector<double>> inverse_;  // of X'QX
  std::vector<double> effects_;

  // Worked out when first asked for.
  std::vector<double> adjusted_;
  std::vector<double> errors_;
  double sum_of_squares_ = 0;
  ByType scores_;
  bool scores_are_fresh_ = false;
  ByType information_;
  ByType explained_;  // the part of each shape's information that the columns account for
  std::vector<std::vector<double>> unexplained_directions_;
};

// The column of a mean, or of a drift for each step: what differencing turns into a constant.
std::vector<double> constant_column(const Order& order, std::size_t size);

// The summed effects of outliers on each point of a series.
std::vector<double> outlier_effects(std::span<const Outlier> outliers, const Whitener& whitener,
                                    double delta);

}  // namespace outlierd
