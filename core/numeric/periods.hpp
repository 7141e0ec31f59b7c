#pragma once

#include <span>
#include <vector>

// Fixed cycles in a series with gaps.
namespace outlierd {

// The length of a clear cycle of at most `longest` steps, or 1.
int find_period(std::span<const double> values, std::size_t longest);

// For each point, the median of those at its phase.
std::vector<double> median_profile(std::span<const double> values, std::size_t period);

// Whether a profile of this period leaves clearly less than that of the rival, 0 for none.
bool profile_helps(std::span<const double> values, std::size_t period, std::size_t rival);

}  // namespace outlierd
