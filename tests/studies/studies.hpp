#pragma once

#include <array>
#include <string>
#include <vector>

#include "core/analysis.hpp"
#include "core/stream/settings.hpp"
#include "tests/support/simulate.hpp"

// The measurements behind docs/. `./run study` prints them in full, and the test suite runs each
// on fewer series. All are seeded.
namespace outlierd::studies {

using testing::Values;

// Chen and Liu's AR(1), MA(1) and IMA(0,1,1), each with a parameter of 0.6.
std::array<ArimaModel, 3> chen_liu_models();

struct Power {
  double found = 0;     // with the right type and place
  double spurious = 0;  // other outliers in a series
};
// A cell of their Table 3: 100 points, one outlier at point 40, only its type searched, C = 3.
Power chen_liu_power(const ArimaModel& model, OutlierType type, double size, Procedure procedure,
                     int series);

struct Estimates {
  double coefficient = 0;  // with the paper's sign
  double coefficient_error = 0;
  double sigma = 0;
};
// A row of their Table 4, by the case's number in Table 2. Without a procedure, outliers are
// ignored.
Estimates chen_liu_estimates(int number, OutlierType first_type, std::optional<Procedure> procedure,
                             int series);

struct PlantedScore {
  double found = 0;
  double typed = 0;
  double others = 0;
  int failures = 0;
};
struct PlantedSeries {
  Values values;
  Outlier outlier;
};
// Monthly series with one known event each: no transform, C = 4.
PlantedScore score_planted(const std::vector<PlantedSeries>& all, std::optional<Order> order);

// Mean leave-1-out diagnostics before, at and after an outlier of size 5 in an AR(1) of 0.4.
struct Smear {
  std::array<double, 3> dv{};
  std::array<double, 3> dc{};
};
Smear leave_one_out_smear(OutlierType type, int series);

// Zaharim et al.'s Table 2.
std::array<BilinearModel, 6> bilinear_models();
// The share with type and place right, for an outlier of size 8 at point 40 of 100.
double bilinear_power(const BilinearModel& model, OutlierType type, int series);
// The upper 10, 5 and 1% points of the largest bootstrap-standardised statistic in a clean series.
std::array<double, 3> bilinear_critical_values(const BilinearModel& model, OutlierType type,
                                               std::size_t length, int series);

struct NoiseKind {
  const char* name;
  Micros step;
  Values (*draw)(std::size_t count, testing::Random& random);
};
const std::vector<NoiseKind>& noise_kinds();
// First messages in 10,000 points, warm-up included.
double false_alert_rate(const NoiseKind& kind, std::int64_t budget, std::size_t length, int series);

struct Detection {
  double found = 0;  // within 40 points
  double median_delay = 0;
  double typed = 0;  // of those found; TC and IO count as one
};
// An event at point 600 of an AR(1) of 0.6; `size` is in innovation deviations.
Detection live_detection(OutlierType type, double size, int series);

}  // namespace outlierd::studies
