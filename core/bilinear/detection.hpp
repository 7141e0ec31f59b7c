#pragma once

#include <array>
#include <vector>

#include "core/bilinear/fit.hpp"
#include "core/outliers/search.hpp"

// Outliers in a bilinear series.
namespace outlierd {

// The least-squares effect of one more outlier of a type at each point, to first order: Zaharim et
// al.'s estimator, with their A(k) derived from the recursion. Linear in n.
std::vector<Candidate> linear_scan(const BilinearModel& model, const BilinearPath& path,
                                   OutlierType type, double delta);

// Their A(k): how each residual from `index` on moves with the outlier's size.
std::vector<double> bilinear_weights(const BilinearModel& model, const BilinearPath& path,
                                     const Outlier& outlier, double delta);

// The mean and deviation of linear_scan()'s effects over series without outliers, simulated from
// the fit with its own residuals resampled. The same fit always gives the same result.
struct Bootstrap {
  std::vector<double> mean;
  std::vector<double> deviation;
};
Bootstrap bootstrap_effects(const Design& design, const BilinearFit& fit, OutlierType type);

// For each type, the best fit with one more outlier in the range; its sum of squares is infinite
// where there is none. A large outlier bends the recursion too far for the linear estimator, so
// this minimises over the effect and, unless `effects_only`, the model.
std::array<BilinearFit, kOutlierTypes.size()> fits_with_one_more(const Design& design,
                                                                 const BilinearFit& fit,
                                                                 TypeSet types, IndexRange range,
                                                                 bool effects_only);

// Adds outliers while they reach the critical value, and drops those that no longer do.
BilinearFit search_bilinear(const Design& design, const BilinearFit& start,
                            const SearchOptions& options);

}  // namespace outlierd
