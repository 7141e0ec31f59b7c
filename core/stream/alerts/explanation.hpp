#pragma once

#include <array>
#include <optional>
#include <vector>

#include "core/bilinear/fit.hpp"
#include "core/outliers/joint_fit.hpp"
#include "core/stream/alerts/alert.hpp"

// What one incident was, with the model's coefficients and the noise level taken as known.
namespace outlierd {

struct IncidentScope {
  IndexRange onsets;      // where it may have begun
  std::size_t end = 0;    // effects from the first onset up to here are estimated afresh
  std::size_t reach = 0;  // a further effect this close to the last is part of the incident
  double sigma = 1;
  double critical = 0;      // for its first effect
  bool is_gradual = false;  // it showed only in a long average, so it is not about single points
};

struct Explanation {
  AlertType type = AlertType::kUnknown;  // stays so if nothing significant is there
  std::optional<std::array<double, kOutlierTypes.size()>> probabilities = {};
  std::size_t index = 0;
  std::size_t length = 1;
  std::size_t last_part = 0;
  double effect = 0;
  double std_error = 0;
  double lasting_shift = 0;
  std::optional<std::size_t> over_at = {};  // the first point that it no longer moves noticeably
};

// Both replace the fit's outliers inside the scope, and estimate all effects again. The rival
// accounts are one outlier of each type, a patch of points left out (Bruce and Martin), and a
// shift that is undone later; each with whatever further effects it then needs.
Explanation explain_incident(const Design& design, JointFit& fit, const IncidentScope& scope);
Explanation explain_incident(const Design& design, BilinearFit& fit, const IncidentScope& scope);

}  // namespace outlierd
