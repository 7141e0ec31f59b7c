#include <fmt/format.h>

#include <algorithm>

#include "protocol/text/strings.hpp"
#include "tests/bench/bench.hpp"
#include "tests/support/files.hpp"

namespace outlierd::bench {
namespace {

// The least CPU time of a few runs of the whole command, reading and printing included.
double cpu_seconds(const std::string& file, const std::vector<std::string>& flags) {
  constexpr int kRuns = 3;
  std::vector<std::string> words{sibling("outlierd"), "analyze", file, "--format", "json",
                                 "--transform",       "none"};
  words.insert(words.end(), flags.begin(), flags.end());
  double least = Child(words).wait();
  for (int run = 1; run < kRuns; ++run) least = std::min(least, Child(words).wait());
  return least;
}

std::string simulated_monthly_file(const testing::Scratch& folder) {
  const ArimaModel airline{{0, 1, 1, 0, 1, 1, 12}, {}, {-0.4}, {}, {-0.6}};
  testing::Random random(1);
  std::string text = "series,time,value\n";
  for (int series = 0; series < 300; ++series) {
    const auto values = testing::planted(testing::simulate(airline, 134, random),
                                         20 + random.below(100), 5, series % 3 / 2.0);
    for (std::size_t t = 0; t < values.size(); ++t)
      text += fmt::format("s{},{}-{:02}-01,{:.3f}\n", series, 1980 + t / 12, t % 12 + 1, values[t]);
  }
  return folder.write("monthly.csv", text);
}

}  // namespace

void measure_analyze(const std::string& data_folder) {
  const testing::Scratch folder;
  const std::string file =
      data_folder.empty() ? simulated_monthly_file(folder) : data_folder + "/m3/series.csv";
  const auto count = static_cast<double>(testing::read_series(file).size());
  const std::string script =
      "d <- read.csv(commandArgs(TRUE)[1]); s <- split(d$value, d$series);"
      "t <- system.time(for (x in s) try(arima(x, c(0, 1, 1), list(order = c(0, 1, 1), period = "
      "12)), TRUE)); cat(t[1] + t[2])";
  const std::string output = folder.path() + "/r.txt";
  Child({"Rscript", "-e", script, file}, output).wait();
  const double r = 1000 * parse_finite(split(read_text(output), '\n')[0]).value_or(0) / count;
  const double airline =
      1000 * cpu_seconds(file, {"--critical", "4", "--order", "0,1,1", "--seasonal", "0,1,1,12"}) /
      count;
  const double automatic = 1000 * cpu_seconds(file, {"--critical", "4"}) / count;
  fmt::print(
      "analyze, CPU time for each of {} {} monthly series; one airline fit by R's arima takes "
      "{:.1f} ms:\n",
      count, data_folder.empty() ? "simulated" : "M3", r);
  fmt::print("  airline model: {:.2f} ms; automatic model: {:.2f} ms\n", airline, automatic);
  report_figure("R's fit over analyze, airline model", r / airline);
  report_figure("R's fit over analyze, automatic model", r / automatic);
}

void measure_scaling() {
  constexpr std::size_t kOutliers = 5;
  // Several series of each length, so that starting the program does not hide the shortest.
  constexpr std::size_t kPointsInAll = 400'000;
  const testing::Scratch folder;
  fmt::print("analyze, CPU time for an AR(1) series with {} outliers:\n", kOutliers);
  std::array<double, 2> before{};
  for (const std::size_t length : {1000, 10'000, 100'000}) {
    testing::Random random(length);
    std::string text = "series,time,value\n";
    const std::size_t count = kPointsInAll / length;
    for (std::size_t series = 0; series < count; ++series) {
      auto values = testing::simulate(testing::arma(0.6), length, random);
      for (std::size_t i = 1; i <= kOutliers; ++i) values[i * length / (kOutliers + 1)] += 30;
      for (std::size_t t = 0; t < length; ++t)
        text += fmt::format("s{},{},{:.4f}\n", series, 1'700'000'000 + t, values[t]);
    }
    const std::string file = folder.write("long.csv", text);
    const double each = 1000 / static_cast<double>(count);
    const std::array now{each * cpu_seconds(file, {}),
                         each * cpu_seconds(file, {"--leave-out", "5"})};
    fmt::print("  {} points: {:.1f} ms; with --leave-out 5, {:.1f} ms\n", length, now[0], now[1]);
    if (before[0] > 0) {
      const std::string name = fmt::format("analyze, {} points over a tenth of them", length);
      report_figure(name, now[0] / before[0]);
      report_figure(name + ", with --leave-out 5", now[1] / before[1]);
    }
    before = now;
  }
}

}  // namespace outlierd::bench
