#include "core/numeric/steady_line.hpp"

#include <cmath>

#include "core/numeric/distributions.hpp"
#include "core/numeric/statistics.hpp"

namespace outlierd {

std::optional<SteadyLine> steady_line(std::span<const Sample> samples, double critical) {
  constexpr std::size_t kFewestSamples = 4;
  if (samples.size() < kFewestSamples) return std::nullopt;
  const Sample& last = samples.back();
  const double span = last.at - samples.front().at;
  const double rate = (last.value - samples.front().value) / span;
  const auto changes = static_cast<double>(samples.size() - 1);
  double scatter = 0;
  for (std::size_t i = 1; i < samples.size(); ++i) {
    const double length = samples[i].at - samples[i - 1].at;
    scatter += square((samples[i].value - samples[i - 1].value) / rate - length) / length;
  }
  const double statistic = std::sqrt(span * (changes - 1) / scatter);
  if (!(statistic > critical) || statistic < student_from_gaussian(critical, changes - 1))
    return std::nullopt;
  Sample mean;
  for (const Sample& each : samples) {
    mean.at += (each.at - last.at) / (changes + 1);
    mean.value += (each.value - last.value) / (changes + 1);
  }
  double products = 0;
  double squares = 0;
  for (const Sample& each : samples) {
    products += (each.at - last.at - mean.at) * (each.value - last.value - mean.value);
    squares += square(each.at - last.at - mean.at);
  }
  if (!std::isfinite(products / squares)) return std::nullopt;
  return SteadyLine{products / squares, std::abs(rate) / statistic, last, span};
}

}  // namespace outlierd
