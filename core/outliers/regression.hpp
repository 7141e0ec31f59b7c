#pragma once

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
  // scanned for, at points from `first_scanned` on.
  OutlierRegression(const Design& design, const ArimaModel& model, bool with_constant,
                    TypeSet types, std::size_t first_scanned = 0);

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
  // Its prediction errors.
  const std::vector<double>& errors();
  // The same at a common variance; NaN where there is none.
  std::vector<double> residuals();
  double sum_of_squares();
  double log_likelihood();

  Candidate candidate(std::size_t index, OutlierType type);
  // The largest reduction, at a point that holds no outlier yet.
  std::optional<Candidate> strongest(TypeSet types, IndexRange range = {});
  // What each shape in the range would be worth in place of this outlier, itself included.
  std::vector<Candidate> replacements(std::size_t which, IndexRange range);

 private:
  using ByShape = Whitener::ByShape;
  struct Shape {
    std::size_t index;
    OutlierType type;
  };
  struct Fixed {
    std::size_t given;  // its place in fixed_effects()
    std::vector<double> column;
    std::vector<double> errors;
  };

  [[nodiscard]] std::size_t column_count() const { return fixed_.size() + shapes_.size(); }
  [[nodiscard]] double inverse(std::size_t i, std::size_t j) const { return inverse_[i][j]; }
  void add_fixed(std::vector<double> column);
  // These two make a column in `work_`, and take it from there.
  void draw(const Shape& shape, double effect);
  bool enter(std::optional<Shape> shape);
  // The weighted sum of the first columns, one for each weight.
  void combine(std::span<const double> weights, std::vector<double>& sum) const;
  void add_steps(std::span<const double> weights, std::span<double> sum) const;
  // Valid until the next call, or the next column.
  const ByShape& scores_of_combination(std::span<const double> weights, std::size_t first);
  void explain(const ByShape& scores, double weight);
  [[nodiscard]] Candidate priced(std::size_t index, OutlierType type, double score,
                                 double explained) const;
  [[nodiscard]] bool is_free(std::size_t index) const;
  void refresh_errors();
  void refresh_explained();
  void refresh_scan();

  std::vector<double> values_;
  TypeSet scanned_;
  Whitener::Shapes scanned_shapes_;
  Whitener whitener_;
  std::vector<double> value_errors_;
  std::vector<Fixed> fixed_;
  std::size_t fixed_given_ = 0;
  std::vector<Shape> shapes_;
  std::vector<std::vector<double>> inverse_;  // of X'QX
  std::vector<double> effects_;
  std::vector<double> work_;
  ByShape work_scores_;

  // Worked out when first asked for.
  std::vector<double> adjusted_;
  std::vector<double> errors_;
  double sum_of_squares_ = 0;
  ByShape scores_;
  bool scores_are_fresh_ = false;
  ByShape information_;
  ByShape explained_;  // the part of each shape's information that the columns account for
  std::vector<std::vector<double>> unexplained_directions_;
};

// The column of a mean, or of a drift for each step: what differencing turns into a constant.
std::vector<double> constant_column(const Order& order, std::size_t size);

}  // namespace outlierd
