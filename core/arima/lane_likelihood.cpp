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
constexpr double kSettledChange = 1e-14;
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
        column_(ma_ + job.size + 1),
        moving_(column_ + job.size + 1),
        scratch_(moving_ + 3 * (job.size + 1)) {}

  [[gnu::always_inline]] void run(std::size_t first) {
    std::fill(ar_, scratch_, Vector{});
    for (std::size_t lane = 0; lane < kWidth; ++lane) {
      load(lane, std::min(first + lane, job_.results.size() - 1));
    }
    state_observation_covariance(ArmaView<Vector>{ar_, ma_, job_.p, job_.q, size()}, column_,
                                 scratch_);
    // A local array can stay in registers.
    Vector local[3 * (FixedSize + 1)] =
        {};  // NOLINT(*-avoid-c-arrays): keeps the type's attributes
    Vector* const memory = FixedSize == 0 ? moving_ : local;
    State state{memory, memory + size() + 1, memory + 2 * (size() + 1), column_[0]};
    for (std::size_t i = 0; i < size(); ++i)
      state.change[i] = state.gain[i] = ar_[i] * state.variance + column_[i + 1];
    std::array<double, kWidth> log_determinant{};
    std::span<const double> rest = job_.values;
    for (bool settled = false; !settled && !rest.empty();) {
      const std::size_t block = std::min(kBlock, rest.size());
      step(state, rest.first(block));
      rest = rest.subspan(block);
      settled = freeze_settled_lanes(state, log_determinant);
    }
    step_settled(state, rest);
    for (std::size_t lane = 0; lane < kWidth && first + lane < job_.results.size(); ++lane) {
      job_.results[first + lane] = concentrated_log_likelihood(
          state.squares[lane], log_determinant[lane] + std::log(state.product[lane]),
          job_.values.size());
    }
  }

 private:
  struct State {
    Vector* __restrict forecast;
    Vector* __restrict gain;
    Vector* __restrict change;
    Vector variance;
    Vector squares = {};
    Vector product = Vector{} + 1.0;
  };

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

  // Only one product and one sum lie between a forecast and the next.
  [[gnu::always_inline]] void forecast_after(double value, const Vector& precision, State& state) {
    const Vector predicted = state.forecast[0];
    const Vector error = value - predicted;
    state.squares += error * error * precision;
    state.product *= state.variance;
    for (std::size_t i = 0; i < size(); ++i) {
      const Vector taken = state.gain[i] * precision;
      state.forecast[i] = (state.forecast[i + 1] + taken * value) + (ar_[i] - taken) * predicted;
    }
  }

  [[gnu::always_inline]] void step(State& state, std::span<const double> block) {
    for (const double value : block) {
      const Vector leading = state.change[0];
      const Vector precision = 1.0 / state.variance;
      const Vector turn = leading * precision;
      forecast_after(value, precision, state);
      state.variance -= leading * turn;
      for (std::size_t i = 0; i < size(); ++i) {
        const Vector moved = ar_[i] * leading + state.change[i + 1];
        state.change[i] = moved - state.gain[i] * turn;
        state.gain[i] -= moved * turn;
      }
    }
  }

  // What step() does once the change is zero, operation for operation.
  [[gnu::always_inline]] void step_settled(State& state, std::span<const double> values) {
    const Vector precision = 1.0 / state.variance;
    for (const double value : values) forecast_after(value, precision, state);
  }

  // Each lane settles by its own values alone, so its neighbours cannot change its result. After
  // that its variance is 1 but for rounding, and its product safe.
  [[gnu::always_inline]] bool freeze_settled_lanes(State& state,
                                                   std::array<double, kWidth>& log_determinant) {
    Vector norm{};
    for (std::size_t i = 0; i < size(); ++i) norm += state.change[i] * state.change[i];
    const auto moves = norm >= kSettledChange;
    for (std::size_t i = 0; i < size(); ++i) state.change[i] = moves ? state.change[i] : Vector{};
    const auto overflows = moves & (state.product >= kFarFromOverflow);
    auto any_moves = moves[0];
    auto any_overflows = overflows[0];
    for (std::size_t lane = 1; lane < kWidth; ++lane) {
      any_moves |= moves[lane];
      any_overflows |= overflows[lane];
    }
    if (any_overflows != 0) [[unlikely]] {
      const Vector taken = overflows ? state.product : Vector{} + 1.0;
      state.product /= taken;
      for (std::size_t lane = 0; lane < kWidth; ++lane)
        log_determinant[lane] += std::log(taken[lane]);
    }
    return any_moves == 0;
  }

  const Job& job_;
  Vector* ar_;
  Vector* ma_;
  Vector* column_;
  Vector* moving_;
  Vector* scratch_;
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
  if (job.size == 3) return run_sized<Vector, 3>(job, memory);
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
  std::vector<Widest> memory(6 * (job.size + 1) + covariance_scratch_size(job.size));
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
