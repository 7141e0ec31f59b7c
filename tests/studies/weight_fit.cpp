#include "tests/studies/weight_fit.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace outlierd::studies {
namespace {

using enum Feature;

constexpr std::size_t at(Feature feature) {
  return static_cast<std::size_t>(feature);
}

// A candidate, and how fast the smoothed chance of its bag's alert rises with its margin.
struct Strongest {
  const Candidate* candidate = nullptr;
  std::size_t variant = 0;
  double slope = 0;
};

// Adds the bags' chances to `sum`. Each candidate has a share of the chance under each variant, so
// that one which is never the best can still come to be.
std::vector<Strongest> strongest_of(const std::vector<Bag>& bags, const Weights& weights,
                                    double softness, double pull, double& sum) {
  std::vector<Strongest> all;
  all.reserve(2 * bags.size());
  for (const Bag& bag : bags) {
    const std::size_t first = all.size();
    double most = -1e9;
    for (const Candidate& candidate : bag) {
      for (std::size_t variant = 0; variant < weights.variants.size(); ++variant) {
        const double margin =
            candidate.log_size - weights.sum(variant, candidate.statistic, candidate.features);
        if (margin < most - 12 * softness) continue;
        all.push_back({&candidate, variant, margin});
        most = std::max(most, margin);
      }
    }
    if (bag.empty()) continue;
    const auto own = std::span(all).subspan(first);
    double total = 0;
    for (Strongest& each : own)
      total += each.slope = std::exp((each.slope - most) / (2 * softness));
    const double chance = 1 / (1 + std::exp(-most / softness));
    // An event that is far from being found must still draw the weights its way.
    const double slope = chance * (1 - chance) / softness + pull * (1 - chance);
    for (Strongest& each : own) each.slope *= slope / total;
    sum += chance;
  }
  return all;
}

void add_gradient(const std::vector<Strongest>& bags, double loss_for_each, const Weights& weights,
                  Weights& gradient) {
  for (const Strongest& bag : bags) {
    const Features& features = bag.candidate->features;
    if (loss_for_each < 0 &&
        weights.sum(bag.variant, bag.candidate->statistic, features) <= Weights::kLeastSum)
      continue;
    const auto step = static_cast<float>(-loss_for_each * bag.slope);
    Weights::Rows& rows = gradient.variants[bag.variant];
    Features& row = rows[static_cast<std::size_t>(bag.candidate->statistic)];
    for (std::size_t i = 0; i < kFeatures; ++i) {
      row[i] += step * features[i];
      rows.back()[i] += step * features[i] * features[at(kSlow)];
    }
  }
}

// Returns whether the source falls short of what it must reach.
bool add_gradient(const Examples& source, double weight, const Weights& weights, double softness,
                  Weights& gradient) {
  double found = source.found_anyway;
  double stray = source.false_anyway;
  const auto events =
      strongest_of(source.of_events, weights, softness, source.is_findable ? 0.3 : 0.1, found);
  const auto others = strongest_of(source.of_nothing, weights, softness, 0, stray);
  double for_found = 0;
  double for_stray = 0;
  if (source.false_allowed > 0) {
    // A false alert costs a little within the allowance, and ever more beyond it.
    const double excess = std::clamp(stray / source.false_allowed - 0.8, 0.0, 0.7);
    for_found = -1 / std::max(source.events, 1.0);
    for_stray = (0.03 + excess) / std::max(source.false_allowed, stray / 2);
  } else {
    stray *= source.false_cost;
    const double total = found + stray + source.events;
    for_found = -2 * (stray + source.events) / square(total);
    for_stray = 2 * source.false_cost * found / square(total);
  }
  add_gradient(events, weight * for_found, weights, gradient);
  add_gradient(others, weight * for_stray, weights, gradient);
  return source.is_findable && (found < 0.95 * source.events || stray > 1.2 * source.false_allowed);
}

// The examples were gathered under `start`, and hold only near it.
Weights pull_back(Weights weights, const Weights& start) {
  constexpr float kPull = 5;
  for (std::size_t variant = 0; variant < start.variants.size(); ++variant) {
    for (std::size_t row = 0; row <= kStatistics; ++row) {
      Features& own = weights.variants[variant][row];
      std::ranges::transform(own, start.variants[variant][row], own.begin(),
                             [](float now, float first) { return kPull * (now - first); });
    }
  }
  return weights;
}

// Without the false candidates that are out of reach of the next few steps.
Examples near_threshold(const Examples& source, const Weights& weights, double reach) {
  Examples near{source.weight,       source.false_allowed, source.events,      source.found_anyway,
                source.false_anyway, source.false_cost,    source.is_findable, source.of_events};
  for (const Bag& bag : source.of_nothing) {
    Bag kept;
    std::ranges::copy_if(bag, std::back_inserter(kept),
                         [&](const Candidate& each) { return each.margin(weights) > -reach; });
    if (!kept.empty()) near.of_nothing.push_back(std::move(kept));
  }
  return near;
}

// Kingma and Ba's Adam, for one number.
class Descent {
 public:
  float step(double gradient, double rate) {
    mean_ += 0.1 * (gradient - mean_);
    square_ += (square(gradient) - square_) / std::min(++count_, 100.0);
    return static_cast<float>(-rate * mean_ / (std::sqrt(square_) + 1e-4));
  }

 private:
  double mean_ = 0;
  double square_ = 0;
  double count_ = 0;
};

// More of these can only make a size less remarkable.
bool is_reference(std::size_t feature) {
  return (feature >= at(kUsualPeak) && feature <= at(kSmallInLevel));
}

// More of these can only make it more so.
bool is_against(std::size_t feature) {
  return feature == at(kShareLost) || feature == at(kBeyondRange);
}

Features mean_features(std::span<const Examples* const> sources) {
  Features mean{};
  float count = 0;
  for (const Examples* source : sources) {
    for (const Bag& bag : source->of_events) {
      if (bag.empty()) continue;
      ++count;
      for (std::size_t i = at(kUsualPeak); i < kFeatures; ++i)
        mean[i] += (bag[0].features[i] - mean[i]) / count;
    }
  }
  return mean;
}

// The weights as a common row and each row's difference from it, which is drawn towards nothing.
// Features count from their mean, so that a step of one weight does not move the threshold too.
class Table {
 public:
  Table(const Features& mean, const Weights::Rows& start, const Features& guess)
      : mean_(mean), guess_(guess), own_(start) {
    for (Features& row : own_) row[0] += offset_of(row);
    const auto rows = std::span(own_).first(kStatistics);
    for (std::size_t i = 0; i < kFeatures; ++i) {
      for (const Features& row : rows) common_[i] += row[i] / kStatistics;
      for (Features& row : rows) row[i] -= common_[i];
    }
  }

  Weights::Rows descend(Weights::Rows gradient, double rate) {
    constexpr double kPullOnRow = 0.12;
    constexpr float kMostForPrecedent = 1;
    constexpr double kPullOnConstant = 0.03;
    constexpr double kPullOnCommon = 0.1;
    for (Features& row : gradient) {
      for (std::size_t i = 1; i < kFeatures; ++i) row[i] -= mean_[i] * row[0];
    }
    Weights::Rows weights{};
    for (std::size_t i = 0; i < kFeatures; ++i) {
      double sum = i == 0 ? 0 : kPullOnCommon * (common_[i] - guess_[i]);
      for (std::size_t row = 0; row < kStatistics; ++row) sum += gradient[row][i];
      common_[i] += descents_.back()[i].step(sum, rate);
      if (is_reference(i)) common_[i] = std::max(common_[i], 0.0F);
      if (is_against(i)) common_[i] = std::min(common_[i], 0.0F);
      for (std::size_t row = 0; row <= kStatistics; ++row) {
        float& own = own_[row][i];
        const double pull = i == at(kConstant) ? kPullOnConstant : kPullOnRow;
        own += descents_[row][i].step(gradient[row][i] + pull * own, rate);
        if (is_reference(i)) own = std::max(own, -common_[i]);
        if (is_against(i)) own = std::min(own, -common_[i]);
        // Together the precedents may count for little more than the size, or they could veto.
        if (i >= at(kOften) && i <= at(kTimeOfDay))
          own = std::min(own, kMostForPrecedent - common_[i]);
        if (i == at(kUsualPeak)) own = std::min(own, 1 - common_[i]);
        weights[row][i] = own + (row < kStatistics ? common_[i] : 0);
      }
    }
    for (Features& row : weights) row[0] -= offset_of(row);
    return weights;
  }

 private:
  [[nodiscard]] float offset_of(const Features& row) const {
    return std::inner_product(row.begin(), row.end(), mean_.begin(), 0.0F);
  }

  Features mean_;
  Features guess_;
  Features common_{};
  Weights::Rows own_;
  std::array<std::array<Descent, kFeatures>, kStatistics + 2> descents_;
};

}  // namespace

double merit(const Examples& source, double found, double stray) {
  if (source.false_allowed == 0)
    return source.weight * 2 * found / (found + source.false_cost * stray + source.events);
  const double excess = std::clamp(stray / source.false_allowed - 0.8, 0.0, 1.5);
  return source.weight * (found / std::max(source.events, 1.0) - square(excess) / 2);
}

Weights guessed_weights() {
  Features plain{};
  plain[at(kConstant)] = 1.75F;
  plain[at(kUsualPeak)] = 0.6F;
  for (const Feature each : {kNoiseOfLate, kHeavyTail, kOften, kYouth}) plain[at(each)] = 1;
  for (const Feature each : {kLately, kTimeOfDay, kNotPlainNoise}) plain[at(each)] = 0.3F;
  Features other{};
  other[at(kConstant)] = 2.1F;
  other[at(kUsualPeak)] = 0.6F;
  other[at(kNoiseOfLate)] = 0.3F;
  other[at(kYouth)] = 1;
  for (const Feature each : {kOften, kLately, kTimeOfDay, kSwing}) other[at(each)] = 0.25F;
  plain[at(kUnseenTime)] = other[at(kUnseenTime)] = 0.5F;
  Weights weights;
  std::fill_n(weights.variants[0].begin(), kStatistics, plain);
  std::fill_n(weights.variants[1].begin(), kStatistics, other);
  return weights;
}

Weights fit_weights(std::span<const Examples* const> sources, const std::optional<Weights>& start) {
  const int steps = start ? 300 : 700;
  const double first_rate = start ? 0.008 : 0.025;
  constexpr double kMostUrgent = 1.5;
  Weights weights = start.value_or(guessed_weights());
  std::vector<Table> tables;
  tables.reserve(weights.variants.size());
  for (std::size_t variant = 0; variant < weights.variants.size(); ++variant)
    tables.emplace_back(mean_features(sources), weights.variants[variant],
                        guessed_weights().variants[variant][0]);
  std::vector<double> urgency(sources.size(), 1);
  std::vector<Examples> near(sources.size());
  for (int step = 0; step < steps; ++step) {
    const double left = 1 - static_cast<double>(step) / steps;
    const double softness = start ? 0.05 + 0.02 * square(left) : 0.07 + 0.15 * square(left);
    Weights gradient = start ? pull_back(weights, *start) : Weights{};
    for (std::size_t i = 0; i < near.size(); ++i) {
      if (step % 40 == 0) near[i] = near_threshold(*sources[i], weights, 8 * softness);
      const bool falls_short =
          add_gradient(near[i], near[i].weight * urgency[i], weights, softness, gradient);
      if (near[i].is_findable)
        urgency[i] = std::clamp(urgency[i] * (falls_short ? 1.01 : 0.99), 0.4, kMostUrgent);
    }
    for (std::size_t variant = 0; variant < tables.size(); ++variant)
      weights.variants[variant] =
          tables[variant].descend(gradient.variants[variant], 0.001 + first_rate * left);
  }
  return weights;
}

}  // namespace outlierd::studies
