#include <catch2/catch.hpp>

#include "tests/studies/sales.hpp"
#include "tests/studies/studies.hpp"

// Each study on few series, with bounds that allow for that.
namespace outlierd::studies {
namespace {

using enum OutlierType;

TEST_CASE("Chen and Liu's Table 3 is reproduced and bettered", "[study]") {
  constexpr int kSeries = 50;
  Power paper;
  Power best;
  for (const ArimaModel& model : chen_liu_models()) {
    for (const OutlierType type : kOutlierTypes) {
      const Power cell = chen_liu_power(model, type, 4, Procedure::kBest, kSeries);
      if (type == kLevelShift) CHECK(cell.found >= 0.85);
      best = {best.found + cell.found / 12, best.spurious + cell.spurious / 12};
      paper.found += chen_liu_power(model, type, 4, Procedure::kChenLiu, kSeries).found / 12;
    }
  }
  CHECK(paper.found == Approx(0.83).margin(0.07));
  CHECK(best.found >= 0.86);
  CHECK(best.spurious <= 0.5);
}

TEST_CASE("Chen and Liu's Table 4: joint estimation removes the bias of neighbouring outliers",
          "[study]") {
  const int number = GENERATE(11, 13, 17);
  CHECK(chen_liu_estimates(number, kAdditive, std::nullopt, 60).sigma > 1.08);
  const Estimates joint =
      chen_liu_estimates(number, kAdditive, GENERATE(Procedure::kChenLiu, Procedure::kBest), 60);
  CHECK(joint.sigma == Approx(0.97).margin(0.06));
  CHECK(joint.coefficient == Approx(0.6).margin(0.08));
}

TEST_CASE("events planted in monthly series are found with an automatic model", "[study]") {
  testing::Random random(1);
  const ArimaModel airline{{0, 1, 1, 0, 1, 1, 12}, {}, {-0.5}, {}, {-0.6}};
  std::vector<PlantedSeries> all;
  for (std::size_t i = 0; i < 45; ++i) {
    const Outlier outlier{20 + random.below(100), kOutlierTypes[i % 3], 5};
    all.push_back(
        {testing::planted(testing::simulate(airline, 134, random), outlier, airline), outlier});
  }
  const PlantedScore score = score_planted(all, std::nullopt);
  CHECK(score.found > 0.9);
  CHECK(score.typed > 0.8);
  CHECK(score.others < 0.3);
  CHECK(score.failures == 0);
}

TEST_CASE("DC smears an outlier over its neighbours and DV does not", "[study]") {
  const Smear smear = leave_one_out_smear(GENERATE(kAdditive, kInnovational), 60);
  CHECK(std::max(smear.dv[0], smear.dv[2]) < 0.05 * smear.dv[1]);
  CHECK(smear.dc[0] > 0.25 * smear.dc[1]);
}

TEST_CASE("outliers in bilinear series are placed and typed", "[study]") {
  double found = 0;
  for (const BilinearModel& model : bilinear_models()) {
    for (const OutlierType type : kOutlierTypes) found += bilinear_power(model, type, 3) / 24;
  }
  CHECK(found >= 0.75);
  CHECK(bilinear_critical_values(bilinear_models()[3], kAdditive, 100, 40)[0] ==
        Approx(3.3).margin(0.6));
}

TEST_CASE("false alerts keep to the budget on Gaussian data and approach it on the rest",
          "[study]") {
  for (const NoiseKind& kind : noise_kinds()) {
    CAPTURE(kind.name);
    const bool is_gaussian = std::string_view(kind.name).starts_with("Gaussian");
    CHECK(false_alert_rate(kind, 10'000, 5000, 12) <= (is_gaussian ? 2 : 16));
  }
  const double lenient = false_alert_rate(noise_kinds()[1], 1000, 5000, 12);
  CHECK(lenient <= 10);
  CHECK(lenient > false_alert_rate(noise_kinds()[1], 10'000, 5000, 12));
}

TEST_CASE("larger events are found sooner and typed better", "[study]") {
  const Detection small = live_detection(kLevelShift, 3, 25);
  const Detection large = live_detection(kLevelShift, 9, 25);
  CHECK(small.found > 0.8);
  CHECK(small.median_delay > 0);
  CHECK(large.median_delay == 0);
  CHECK(large.typed > 0.9);
}

TEST_CASE("bad days and a fall are reported in a chain of shops, and little else", "[study]") {
  const Chain chain = simulated_chain(8, 2);
  Settings settings;
  settings.calendar = chain.calendar;
  const SalesScore score = score_chain(chain, settings, 1);
  CHECK(score.alerts_a_year < 2);
  CHECK(std::ranges::min(score.reported) > 0.85);
}

TEST_CASE("slow Gaussian series keep near their budget", "[study]") {
  CHECK(share_of_budget(slow_kinds()[0], 12) < 1.5);
}

}  // namespace
}  // namespace outlierd::studies
