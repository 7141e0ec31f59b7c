#include <fmt/format.h>

#include <algorithm>
#include <functional>
#include <map>

#include "core/numeric/statistics.hpp"
#include "tests/studies/baseline.hpp"
#include "tests/studies/forecasts.hpp"
#include "tests/studies/incidents.hpp"
#include "tests/studies/limits.hpp"
#include "tests/studies/night_flow.hpp"
#include "tests/studies/sales.hpp"
#include "tests/studies/studies.hpp"
#include "tests/studies/weights.hpp"
#include "tests/support/files.hpp"

// Prints a study as a Markdown table.
namespace outlierd::studies {
namespace {

using enum OutlierType;

constexpr int kSeries = 500;
constexpr std::array kPapersOrder{kAdditive, kInnovational, kTemporary, kLevelShift};
constexpr std::array kProcedures{Procedure::kChenLiu, Procedure::kBest};

void table3(const std::string& /*folder*/) {
  constexpr std::array kModelNames{"AR(1)", "MA(1)", "IMA"};
  // Their power at C = 3, by type and then by case.
  constexpr std::array<std::array<double, 9>, 4> kPublished{
      {{.64, .54, .62, .93, .88, .92, .99, .97, .99},
       {.49, .49, .55, .83, .84, .85, .97, .97, .96},
       {.49, .79, .61, .83, .83, .92, .98, .80, .99},
       {.22, .56, .66, .62, .63, .92, .89, .74, .99}}};
  fmt::print(
      "Each cell: the paper / chen-liu / best\n\n| size | model | AO | IO | TC | LS "
      "|\n|---|---|---|---|---|---|\n");
  std::string means;
  for (int size = 3; size <= 5; ++size) {
    std::array<Power, 3> sums{};
    for (std::size_t model = 0; model < kModelNames.size(); ++model) {
      fmt::print("| {} | {} |", size, kModelNames[model]);
      for (std::size_t type = 0; type < kPapersOrder.size(); ++type) {
        const double published = kPublished[type][3 * static_cast<std::size_t>(size - 3) + model];
        sums[0].found += published / 12;
        fmt::print(" {:.2f}", published);
        for (std::size_t i = 0; i < kProcedures.size(); ++i) {
          const Power power = chen_liu_power(chen_liu_models()[model], kPapersOrder[type], size,
                                             kProcedures[i], kSeries);
          sums[i + 1] = {sums[i + 1].found + power.found / 12,
                         sums[i + 1].spurious + power.spurious / 12};
          fmt::print(" / {:.2f}", power.found);
        }
        fmt::print(" |");
      }
      fmt::print("\n");
    }
    means += fmt::format(
        "Size {}: mean power {:.3f} / {:.3f} / {:.3f}; spurious outliers a series - / {:.2f} / "
        "{:.2f}\n",
        size, sums[0].found, sums[1].found, sums[2].found, sums[1].spurious, sums[2].spurious);
  }
  fmt::print("\n{}", means);
}

void table4(const std::string& /*folder*/) {
  constexpr int kCases = 18;
  fmt::print(
      "Each cell: mean coefficient (its RMSE), mean sigma\n\n| case | type | outliers ignored | "
      "chen-liu | best |\n|---|---|---|---|---|\n");
  for (const OutlierType type : kPapersOrder) {
    for (int number = 1; number <= kCases; ++number) {
      fmt::print("| {} | {} |", number, abbreviation(type));
      for (const auto procedure : {std::optional<Procedure>{}, std::optional(kProcedures[0]),
                                   std::optional(kProcedures[1])}) {
        const Estimates estimates = chen_liu_estimates(number, type, procedure, kSeries);
        fmt::print(" {:.3f} ({:.3f}), {:.3f} |", estimates.coefficient, estimates.coefficient_error,
                   estimates.sigma);
      }
      fmt::print("\n");
    }
  }
}

void variety_stores(const std::string& folder) {
  const Values values = testing::read_values(folder + "/classic/variety_stores.csv");
  fmt::print("| types | C | procedure | outliers | ar1, ar2, sma1 |\n|---|---|---|---|---|\n");
  for (const auto& [all_four, critical] : {std::pair{true, 3.5}, {true, 3.0}, {false, 3.0}}) {
    for (const Procedure procedure : kProcedures) {
      const Analysis analysis =
          analyze(values, {.order = Order{2, 1, 0, 0, 1, 1, 12},
                           .transform = TransformChoice::kLog,
                           .procedure = procedure,
                           .types = all_four ? TypeSet::all() : TypeSet{kAdditive, kInnovational},
                           .critical = critical,
                           .scale = Scale::kTrimmed});
      std::vector<std::string> found;
      found.reserve(analysis.outliers.size());
      for (const Outlier& each : analysis.outliers)
        found.push_back(
            fmt::format("{} {} ({:.3f})", abbreviation(each.type), each.index + 1, each.effect));
      fmt::print("| {} | {} | {} | {} | {:.3f} |\n", all_four ? "all" : "AO, IO", critical,
                 procedure == Procedure::kBest ? "best" : "chen-liu", fmt::join(found, ", "),
                 fmt::join(analysis.model.coefficients(), ", "));
    }
  }
}

void m3(const std::string& folder) {
  const auto series = testing::read_series(folder + "/m3/series.csv");
  std::vector<PlantedSeries> all;
  for (const auto& row : testing::read_rows(folder + "/m3/planted.csv")) {
    all.push_back({series.at(row[0]),
                   {std::stoul(row[1]) - 1, outlier_type_named(row[2]).value_or(kAdditive)}});
  }
  fmt::print(
      "| model | found | with its type | other outliers a series | failed "
      "|\n|---|---|---|---|---|\n");
  for (const auto order : {std::optional<Order>{}, std::optional(Order{0, 1, 1, 0, 1, 1, 12})}) {
    const PlantedScore score = score_planted(all, order);
    fmt::print("| {} | {:.3f} | {:.3f} | {:.2f} | {} |\n", order ? "airline" : "automatic",
               score.found, score.typed, score.others, score.failures);
  }
}

void smearing(const std::string& /*folder*/) {
  fmt::print("| outlier | DV before, at, after | DC before, at, after |\n|---|---|---|\n");
  for (const OutlierType type : {kAdditive, kInnovational}) {
    const Smear smear = leave_one_out_smear(type, kSeries);
    fmt::print("| {} | {:.2f} | {:.2f} |\n", abbreviation(type), fmt::join(smear.dv, ", "),
               fmt::join(smear.dc, ", "));
  }
}

void bilinear(const std::string& /*folder*/) {
  constexpr int kSeriesInCell = 200;
  Values all;
  fmt::print("| a, c, b | AO | IO | TC | LS |\n|---|---|---|---|---|\n");
  for (const BilinearModel& model : bilinear_models()) {
    fmt::print("| {}, {}, {} |", model.a, model.c, model.b);
    for (const OutlierType type : kPapersOrder)
      fmt::print(" {:.2f} |", all.emplace_back(bilinear_power(model, type, kSeriesInCell)));
    fmt::print("\n");
  }
  fmt::print("\nMean: {:.3f}\n", mean_of(all));
}

void bilinear_critical(const std::string& /*folder*/) {
  fmt::print(
      "Each cell: the 10%, 5% and 1% points, lowest to highest over the six models\n\n| n | AO | "
      "IO | TC | LS |\n|---|---|---|---|---|\n");
  for (const std::size_t length : {50, 100, 200}) {
    fmt::print("| {} |", length);
    for (const OutlierType type : kPapersOrder) {
      std::array<Values, 3> points;
      for (const BilinearModel& model : bilinear_models()) {
        const auto found = bilinear_critical_values(model, type, length, kSeries);
        for (std::size_t i = 0; i < found.size(); ++i) points[i].push_back(found[i]);
      }
      std::vector<std::string> ranges;
      ranges.reserve(points.size());
      for (const Values& each : points)
        ranges.push_back(
            fmt::format("{:.1f}-{:.1f}", std::ranges::min(each), std::ranges::max(each)));
      fmt::print(" {} |", fmt::join(ranges, ", "));
    }
    fmt::print("\n");
  }
}

void false_alerts(const std::string& /*folder*/) {
  fmt::print(
      "Alerts in 10,000 points\n\n| series | budget 10, 5,000 points | budget 1, 5,000 points | "
      "budget 1, 100,000 points | budget 0.1, 100,000 points |\n|---|---|---|---|---|\n");
  for (const NoiseKind& kind : noise_kinds()) {
    fmt::print("| {} | {:.1f} | {:.2f} | {:.2f} | {:.2f} |\n", kind.name,
               false_alert_rate(kind, 1000, 5000, 200), false_alert_rate(kind, 10'000, 5000, 400),
               false_alert_rate(kind, 10'000, 100'000, 30),
               false_alert_rate(kind, 100'000, 100'000, 60));
  }
}

void detection(const std::string& /*folder*/) {
  fmt::print(
      "Each cell: share found, median delay in points, share of those rightly typed\n\n| size | AO "
      "| TC | LS |\n|---|---|---|---|\n");
  for (const double size : {2, 3, 4, 5, 6, 9}) {
    fmt::print("| {} |", size);
    for (const OutlierType type : {kAdditive, kTemporary, kLevelShift}) {
      const Detection found = live_detection(type, size, kSeries);
      fmt::print(" {:.2f}, {}, {:.2f} |", found.found, found.median_delay, found.typed);
    }
    fmt::print("\n");
  }
}

int run(const std::vector<std::string>& words) {
  const std::map<std::string, std::function<void(const std::string&)>> all{
      {"table3", table3},
      {"table4", table4},
      {"variety-stores", variety_stores},
      {"m3", m3},
      {"smearing", smearing},
      {"bilinear", bilinear},
      {"bilinear-critical", bilinear_critical},
      {"false-alerts", false_alerts},
      {"detection", detection},
      {"labelled", print_budgets_and_scores},
      {"baseline", print_baseline},
      {"sales", print_sales},
      {"incidents", print_incidents},
      {"forecasts", print_forecasts},
      {"night-flow", print_night_flow},
      {"warnings", print_warnings},
      {"weights", fit_and_write_weights}};
  const auto chosen = words.empty() ? all.end() : all.find(words[0]);
  if (chosen != all.end()) {
    chosen->second(words.size() > 1 ? words[1] : ".");
    return 0;
  }
  fmt::print(stderr,
             "usage: ./run study NAME [DATA_FOLDER]\nvariety-stores, m3, labelled, baseline, "
             "weights, sales, forecasts, night-flow and incidents need the folder. The names:\n");
  for (const auto& study : all) fmt::print(stderr, "  {}\n", study.first);
  return 2;
}

}  // namespace
}  // namespace outlierd::studies

int main(int count, char** words) {
  try {
    return outlierd::studies::run({words + 1, words + count});
  } catch (const std::exception& error) {
    static_cast<void>(std::fprintf(stderr, "%s\n", error.what()));
    return 1;
  }
}
