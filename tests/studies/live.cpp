#include "tests/support/live.hpp"

#include <cmath>
#include <numbers>

#include "tests/studies/studies.hpp"

namespace outlierd::studies {
namespace {

using testing::arma;
using testing::each_by;
using testing::Random;
using testing::simulate;

Values daily_wave(std::size_t count, Random& random) {
  const Values noise = simulate(arma(0.5), count, random);
  return each_by(count, [&](std::size_t t) {
    return noise[t] + 5 * std::sin(2 * std::numbers::pi * static_cast<double>(t) / 24);
  });
}

Values shop_sales(std::size_t count, Random& random) {
  constexpr std::array<double, 7> kWeek{20, 20, 22, 25, 35, 50, 0};
  return each_by(count, [&](std::size_t t) { return random.poisson(kWeek[t % 7]); });
}

}  // namespace

const std::vector<NoiseKind>& noise_kinds() {
  using Size = std::size_t;
  static const std::vector<NoiseKind> kKinds{
      {"Gaussian, independent", kHour, [](Size n, Random& random) { return random.gaussians(n); }},
      {"Gaussian, AR(1) of 0.6", kHour,
       [](Size n, Random& random) { return simulate(arma(0.6), n, random); }},
      {"Gaussian, IMA(1,1) of -0.6", kHour,
       [](Size n, Random& random) { return simulate(testing::ima(-0.6), n, random); }},
      {"Gaussian, daily season", kHour, daily_wave},
      {"Student's t, 5 degrees", kHour,
       [](Size n, Random& random) { return each_by(n, [&](Size) { return random.student(5); }); }},
      {"Student's t, 3 degrees", kHour,
       [](Size n, Random& random) { return each_by(n, [&](Size) { return random.student(3); }); }},
      {"Poisson, mean 0.2", kDay,
       [](Size n, Random& random) {
         return each_by(n, [&](Size) { return random.poisson(0.2); });
       }},
      {"Poisson, weekly, closed on Sundays", kDay, shop_sales}};
  return kKinds;
}

double false_alert_rate(const NoiseKind& kind, std::int64_t budget, std::size_t length,
                        int series) {
  Random random(length);
  Settings settings;
  settings.false_alert_every = Extent{budget};
  double alerts = 0;
  for (int i = 0; i < series; ++i) {
    alerts += static_cast<double>(testing::Live(settings, kind.step, std::to_string(i))
                                      .feed(kind.draw(length, random))
                                      .notified()
                                      .size());
  }
  return 1e4 * alerts / series / static_cast<double>(length);
}

Detection live_detection(OutlierType type, double size, int series) {
  constexpr std::int64_t kOnset = 600;
  constexpr std::int64_t kPatience = 40;
  Random random(position(type));
  Values delays;
  double typed = 0;
  for (int i = 0; i < series; ++i) {
    testing::Live live({}, kHour, std::to_string(i));
    live.feed(testing::planted(simulate(arma(0.6), kOnset + 3 * kPatience, random),
                               {kOnset, type, size}, arma(0.6)));
    const auto notified = live.notified(kOnset);
    if (notified.empty() || notified[0] > kOnset + kPatience) continue;
    delays.push_back(static_cast<double>(notified[0] - kOnset));
    const std::int64_t slack = type == OutlierType::kLevelShift ? 8 : 0;
    const bool is_twin =
        type == OutlierType::kTemporary && live.ended_as(AlertType::kInnovational, kOnset);
    typed += is_twin || live.ended_as(alert_type_of(type), kOnset, slack) ? 1 : 0;
  }
  const auto found = static_cast<double>(delays.size());
  return {found / series, median_of(delays), found > 0 ? typed / found : 0};
}

}  // namespace outlierd::studies
