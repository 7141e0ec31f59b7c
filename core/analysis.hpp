#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "core/arima/model.hpp"
#include "core/bilinear/model.hpp"
#include "core/calendar/effect.hpp"
#include "core/outliers/footprint.hpp"
#include "core/outliers/influence.hpp"
#include "core/outliers/outlier.hpp"

// The offline analysis of one whole series. This header, with those it includes, is the library's
// installed interface.
namespace outlierd {

enum class TransformChoice : std::uint8_t { kAuto, kNone, kLog };
enum class Family : std::uint8_t { kArima, kBilinear };
enum class Procedure : std::uint8_t { kBest, kChenLiu };

struct AnalysisOptions {
  // Absent: identified from the series.
  std::optional<Order> order = {};
  // With `order` absent, fixes the seasonal part alone.
  std::optional<Order> seasonal = {};
  // Season lengths, in steps, that the series' calendar suggests. Others are found if they are
  // clear.
  std::vector<int> likely_periods = {};
  TransformChoice transform = TransformChoice::kAuto;
  Family family = Family::kArima;
  Procedure procedure = Procedure::kBest;
  // Empty: the model is only fitted.
  TypeSet types = TypeSet::all_but_innovational();
  // Absent: it follows the series' length.
  std::optional<double> critical = {};
  double delta = kDefaultDelta;
  std::optional<Scale> scale = {};
  // The longest patch for the leave-k-out diagnostics; 0 skips them.
  std::size_t leave_out = 0;
  // Known effects, on the transformed scale, each as long as the series. ARIMA only.
  std::vector<std::vector<double>> regressors = {};
  // The days that each value covers, for calendar effects; empty if they are unknown. ARIMA only.
  std::vector<DaySpan> spans = {};
  // Automatic: those that pass a test, and none if `order` is set.
  CalendarChoice calendar_effects = CalendarChoice::kAuto;

  // Empty if the options can be used, otherwise the one that cannot and why.
  [[nodiscard]] std::string problem() const;
};

struct LjungBox {
  std::vector<double> autocorrelations;  // of the residuals, from lag 1
  double statistic = 0;
  int degrees_of_freedom = 0;
  double p_value = 1;
};

// Effects, sigma, residuals and the likelihood are on the transformed scale.
struct Analysis {
  std::string error;  // if not empty, nothing else is set

  bool in_logs = false;
  ArimaModel model;
  std::vector<double> standard_errors;  // of model.coefficients(); NaN where there is none
  std::optional<BilinearModel> bilinear;
  std::optional<double> mean;
  std::optional<double> drift;  // for each step
  std::vector<double> regressor_effects;
  int profile_period = 0;  // of a season too long for the model, removed as a fixed profile
  double sigma = 0;
  double log_likelihood = 0;
  double critical = 0;
  bool converged = false;

  std::vector<Outlier> outliers;
  std::vector<Footprint> footprints;  // one for each outlier
  std::optional<Influence> influence;

  std::vector<double> residuals;  // NaN where there is none
  LjungBox ljung_box;
  // In the series' own units: without the outliers and with gaps interpolated; and the one-step
  // forecast, with the outliers' effects after their first point, and its band at `critical`.
  std::vector<double> adjusted;
  std::vector<double> expected;
  std::vector<double> lower;
  std::vector<double> upper;

  std::vector<double> regressor_errors;  // 0 where the data cannot determine the effect
  std::vector<CalendarEffect> calendar_effects;

  [[nodiscard]] bool usable() const { return error.empty(); }
};

inline constexpr std::size_t kFewestValues = 10;

// `values` are equally spaced, and NaN where missing.
Analysis analyze(std::span<const double> values, const AnalysisOptions& options = {});

}  // namespace outlierd
