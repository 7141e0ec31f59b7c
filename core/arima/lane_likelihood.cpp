#include "core/arima/lane_likelihood.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/arima/autocovariance.hpp"
#include "core/arima/whitener.hpp"

namespace outlierd {
namespace {

// Lanes are checked for a settled gain and a large determinant this often.
constexpr std::size_t kBlock = 8;
constexpr double kSettledChange = 1e-17;
constexpr double kFarFromOverflow = 1e100;

struct Job {
  std::span<const double> values;
  Order order;
  std::span<const double> coefficients;
  std::span<double> results;
  std::size_t p;
  std::size_t q;
  std::size_t size;
};

// Everything here is inlined into one function for each instruction set.
template <class Vector, std::size_t FixedSize>
class LaneFilter {
 public:
  static constexpr std::size_t kWidth = sizeof(Vector) / sizeof(double);

  [[gnu::always_inline]] LaneFilter(const Job& job, Vector* memory)
      : job_(job),
        ar_(memory),
        ma_(ar_ + job.size + 1),
        state_(ma_ + job.size + 1),
        gain_(state_ + job.size + 1),
        change_(gain_ + job.size + 1),
        scratch_(change_ + job.size + 1) {}

  [[gnu::always_inline]] void run(std::size_t first) {
    std::fill(ar_, scratch_, Vector{});
    for (std::size_t lane = 0; lane < kWidth; ++lane) {
      load(lane, std::min(first + lane, job_.results.size() - 1));
    }
    state_observation_covariance(ArmaView<Vector>{ar_, ma_, job_.p, job_.q, size()}, gain_,
                                 scratch_);
    variance_ = gain_[0];
    for (std::size_t i = 0; i < size(); ++i) {
      change_[i] = gain_[i] = ar_[i] * variance_ + gain_[i + 1];
    }
    squares_ = Vector{};
    product_ = Vector{} + 1.0;
    std::array<double, kWidth> log_determinant{};
    bool settled = false;
    for (std::size_t t = 0; t < job_.values.size(); t += kBlock) {
      const auto block = job_.values.subspan(t, std::min(kBlock, job_.values.size() - t));
      if (settled) {
        step_settled(block);
      } else {
        step(block);
        settled = freeze_settled_lanes();
      }
      for (std::size_t lane = 0; lane < kWidth; ++lane) {
        if (product_[lane] < kFarFromOverflow) continue;
        log_determinant[lane] += std::log(product_[lane]);
        product_[lane] = 1;
      }
    }
    for (std::size_t lane = 0; lane < kWidth && first + lane < job_.results.size(); ++lane) {
      job_.results[first + lane] = concentrated_log_likelihood(
          squares_[lane], log_determinant[lane] + std::log(product_[lane]), job_.values.size());
    }
  }

 private:
  [[nodiscard, gnu::always_inline]] std::size_t size() const {
    return FixedSize == 0 ? job_.size : FixedSize;
  }

  [[gnu::always_inline]] void load(std::size_t lane, std::size_t model) {
    const Order& order = job_.order;
    const double* ar = &job_.coefficients[model * order.coefficient_count()];
    const double* ma = ar + order.p;
    const double* sar = ma + order.q;
    const double* sma = sar + order.seasonal_p;
    for (int j = 0; j <= order.seasonal_p; ++j) {
      const double outer = j == 0 ? 1 : -sar[j - 1];
      if (j > 0) ar_[j * order.period - 1][lane] -= outer;
      for (int i = 0; i < order.p; ++i) ar_[j * order.period + i][lane] += outer * ar[i];
    }
    for (int j = 0; j <= order.seasonal_q; ++j) {
      const double outer = j == 0 ? 1 : sma[j - 1];
      const int lag = j * order.period;
      ma_[lag][lane] += outer;
      for (int i = 0; i < order.q; ++i) ma_[lag + i + 1][lane] += outer * ma[i];
    }
  }

  [[gnu::always_inline]] void step(std::span<const double> block) {
    const Vector* __restrict ar = ar_;
    Vector* __restrict state = state_;
    Vector* __restrict gain = gain_;
    Vector* __restrict change = change_;
    Vector variance = variance_;
    for (const double value : block) {
      const Vector predicted = state[0];
      const Vector leading = change[0];
      const Vector precision = 1.0 / variance;
      const Vector error = value - predicted;
      const Vector weighed = error * precision;
      const Vector turn = leading * precision;
      squares_ += error * weighed;
      product_ *= variance;
      variance -= leading * turn;
      for (std::size_t i = 0; i < size(); ++i) {
        const Vector moved = ar[i] * leading + change[i + 1];
        const Vector old_gain = gain[i];
        state[i] = (ar[i] * predicted + state[i + 1]) + old_gain * weighed;
        change[i] = moved - old_gain * turn;
        gain[i] = old_gain - moved * turn;
      }
    }
    variance_ = variance;
  }

  // What step() does once the change is zero, operation for operation.
  [[gnu::always_inline]] void step_settled(std::span<const double> block) {
    const Vector* __restrict ar = ar_;
    const Vector* __restrict gain = gain_;
    Vector* __restrict state = state_;
    const Vector precision = 1.0 / variance_;
    for (const double value : block) {
      const Vector predicted = state[0];
      const Vector error = value - predicted;
      const Vector weighed = error * precision;
      squares_ += error * weighed;
      product_ *= variance_;
      for (std::size_t i = 0; i < size(); ++i) {
        state[i] = (ar[i] * predicted + state[i + 1]) + gain[i] * weighed;
      }
    }
  }

  // Each lane settles by its own values alone, so its neighbours cannot change its result.
  [[gnu::always_inline]] bool freeze_settled_lanes() {
    Vector norm{};
    for (std::size_t i = 0; i < size(); ++i) norm += change_[i] * change_[i];
    bool all = true;
    for (std::size_t lane = 0; lane < kWidth; ++lane) {
      if (norm[lane] >= kSettledChange) {
        all = false;
      } else if (norm[lane] > 0) {
        for (std::size_t i = 0; i < size(); ++i) change_[i][lane] = 0;
      }
    }
    return all;
  }

  const Job& job_;
  Vector* ar_;
  Vector* ma_;
  Vector* state_;
  Vector* gain_;
  Vector* change_;
  Vector* scratch_;
  Vector variance_{};
  Vector squares_{};
  Vector product_{};
};

template <class Vector, std::size_t FixedSize>
[[gnu::always_inline]] inline void run_sized(const Job& job, void* memory) {
  LaneFilter<Vector, FixedSize> filter(job, static_cast<Vector*>(memory));
  for (std::size_t first = 0; first < job.results.size(); first += filter.kWidth) filter.run(first);
}

template <class Vector>
[[gnu::always_inline]] inline void run(const Job& job, void* memory) {
  if (job.size == 1) return run_sized<Vector, 1>(job, memory);
  if (job.size == 2) return run_sized<Vector, 2>(job, memory);
  run_sized<Vector, 0>(job, memory);
}

using Vector2 [[gnu::vector_size(16), gnu::may_alias]] = double;
using Vector4 [[gnu::vector_size(32), gnu::may_alias]] = double;
using Vector8 [[gnu::vector_size(64), gnu::may_alias]] = double;

#if defined(__x86_64__)
[[gnu::target("avx2")]] void run_avx2(const Job& job, void* memory) {
  run<Vector4>(job, memory);
}

[[gnu::target("avx512f")]] void run_avx512(const Job& job, void* memory) {
  run<Vector8>(job, memory);
}
#endif

}  // namespace

std::span<const Lanes> available_lanes() {
  static constexpr std::array kAll{Lanes::kPortable, Lanes::kAvx2, Lanes::kAvx512};
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx512f")) return kAll;
  if (__builtin_cpu_supports("avx2")) return std::span(kAll).first(2);
#endif
  return std::span(kAll).first(1);
}

std::vector<double> lane_log_likelihoods(std::span<const double> values, const Order& order,
                                         std::span<const double> coefficients, Lanes lanes) {
  std::vector<double> results(coefficients.size() / order.coefficient_count());
  const std::size_t p = order.p + order.seasonal_p * order.period;
  const std::size_t q = order.q + order.seasonal_q * order.period;
  const Job job{values, order, coefficients, results, p, q, std::max(p, q + 1)};
  struct alignas(64) Widest {
    std::array<double, 8> lanes;
  };
  std::vector<Widest> memory(5 * (job.size + 1) + covariance_scratch_size(job.size));
  switch (lanes) {
#if defined(__x86_64__)
    case Lanes::kAvx512:
      run_avx512(job, memory.data());
      break;
    case Lanes::kAvx2:
      run_avx2(job, memory.data());
      break;
#endif
    default:
      run<Vector2>(job, memory.data());
  }
  return results;
}

}  // namespace outlierd
