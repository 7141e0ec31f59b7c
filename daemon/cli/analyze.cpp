#include <fmt/format.h>

#include <algorithm>
#include <atomic>
#include <future>
#include <thread>
#include <unordered_map>

#include "core/stream/intake/whole_series.hpp"
#include "daemon/cli/output_file.hpp"
#include "daemon/cli/terminal.hpp"
#include "daemon/clock.hpp"
#include "daemon/engine/engine.hpp"
#include "daemon/web/report.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text/analysis_text.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd::cli {
namespace {

// The file's series, in the order of their first observations.
class Collector final : public ObservationSink {
 public:
  struct Collected {
    std::string name;
    std::vector<Observation> observations;
  };

  std::string_view take(std::string_view name, const Observation& observation) override {
    if (series.empty() || series[last_].name != name) {
      const auto [place, is_new] = places_.try_emplace(std::string(name), series.size());
      if (is_new) series.push_back({std::string(name), {}});
      last_ = place->second;
    }
    series[last_].observations.push_back(observation);
    return {};
  }
  Time now() override { return {clock_.next()}; }

  std::vector<Collected> series;

 private:
  std::unordered_map<std::string, std::size_t> places_;
  std::size_t last_ = 0;
  ArrivalClock clock_;
};

TypeSet types_named(std::string_view names) {
  TypeSet types;
  if (lowered(names) == "none") return types;
  for (const std::string_view name : split(names, ',')) {
    const auto* type = std::ranges::find(
        kOutlierTypes, lowered(name), [](OutlierType each) { return lowered(abbreviation(each)); });
    if (type == kOutlierTypes.end())
      throw InputError(fmt::format("--types: {} is not one of AO, IO, LS, TC", in_quotes(name)));
    types.insert(*type);
  }
  return types;
}

// The model's flags are the per-series settings of the same names.
Config config_with_model_flags(Arguments arguments) {
  for (const auto& [key, value] : {std::pair{"order", arguments.order},
                                   {"seasonal", arguments.seasonal},
                                   {"transform", arguments.transform},
                                   {"family", arguments.family}}) {
    if (value.empty()) continue;
    SeriesSettings trial;
    apply_setting(trial, key, value);
    arguments.settings.push_back(fmt::format("{}={}", key, value));
  }
  return config_of(arguments);
}

AnalysisOptions options_for(const Arguments& arguments, const Settings& settings) {
  AnalysisOptions options{
      .order = settings.fixed_order(),
      .seasonal = settings.seasonal,
      .transform = settings.transform,
      .family = settings.family,
      .procedure = arguments.procedure == "best" ? Procedure::kBest : Procedure::kChenLiu,
      .types = types_named(arguments.types),
      .critical = arguments.critical,
      .delta = arguments.delta,
      .leave_out = arguments.leave_out,
      .calendar_effects = settings.calendar_effects};
  if (arguments.sigma == "mad") options.scale = Scale::kMad;
  if (arguments.sigma == "trimmed") options.scale = Scale::kTrimmed;
  if (arguments.sigma == "omit-one") options.scale = Scale::kOmitOne;
  return options;
}

AnalysedSeries analyse_one(Collector::Collected collected, const Arguments& arguments,
                           const Settings& settings) {
  WholeSeries whole = lay_out(std::move(collected.observations), settings);
  AnalysisOptions options = options_for(arguments, settings);
  options.regressors = std::move(whole.regressors);
  if (whole.step.is_month_or_quarter() || whole.step.length == kDay || whole.step.length == kWeek) {
    for (const Time& time : whole.times)
      options.spans.push_back(whole.step.days_at(settings.zone->local(time.micros)));
  }
  options.likely_periods = settings.seasons ? std::vector<int>{} : likely_periods(whole.step);
  for (const Extent& season : settings.seasons.value_or(std::vector<Extent>{})) {
    options.likely_periods.push_back(
        static_cast<int>(std::min(season.in_steps(whole.step) + 0.5, 1e9)));
  }
  AnalysedSeries series{std::move(collected.name), std::move(whole.times), std::move(whole.values),
                        std::move(whole.regressor_names)};
  series.zone = settings.zone;
  if (whole.duplicates > 0) {
    series.notes.push_back(fmt::format(
        "{} observations repeat a time and were left out; --set aggregate=sum would add them up",
        whole.duplicates));
  }
  if (whole.gaps_were_shortened)
    series.notes.emplace_back("very long gaps were shortened, so go by times, not indices");
  series.analysis = outlierd::analyze(series.values, options);
  return series;
}

struct Rendered {
  bool is_usable = false;
  std::string output;
  std::string adjusted;
  std::string for_report;
};

}  // namespace

int analyze(const Arguments& arguments) {
  const Config config = config_with_model_flags(arguments);
  if (const auto problem = options_for(arguments, config.rules->resolve("")).problem();
      !problem.empty())
    throw InputError(problem);
  auto others = inputs_of(arguments, config);
  OutputFile adjusted(arguments.adjusted, others);
  others.emplace_back(arguments.adjusted);
  OutputFile report(arguments.report, others);
  ObservationFile file = open_observations(arguments, config);
  Collector collector;
  BadLines bad_lines(file.text().name());
  file.read(collector, [&](const LineError& error) { bad_lines.add(error); });
  print_doubts(file);
  const std::size_t count = collector.series.size();
  if (const int status = bad_lines.conclude(count, arguments.strict); status != 0) return status;

  std::vector<std::promise<Rendered>> results(count);
  std::atomic<std::size_t> next = 0;
  const auto work = [&](const std::stop_token& stop) {
    for (std::size_t i = next++; i < count && !stop.stop_requested(); i = next++) {
      try {
        const Settings& settings = config.rules->resolve(collector.series[i].name);
        const AnalysedSeries series =
            analyse_one(std::move(collector.series[i]), arguments, settings);
        results[i].set_value({series.analysis.usable(),
                              arguments.json ? analysis_json(series) : analysis_text(series),
                              arguments.adjusted.empty() ? "" : adjusted_csv_rows(series),
                              arguments.report.empty() ? "" : analysis_json(series, true)});
      } catch (...) {
        results[i].set_exception(std::current_exception());
      }
    }
  };
  std::vector<std::future<Rendered>> futures;
  futures.reserve(count);
  for (auto& result : results) futures.push_back(result.get_future());
  std::vector<std::jthread> workers;
  while (workers.size() < std::min(thread_count(config), count)) workers.emplace_back(work);

  Progress progress;
  bool any_is_usable = false;
  adjusted.write(kAdjustedHeader);
  report.write(report_opening(Report::kAnalysis));
  for (std::size_t i = 0; i < count; ++i) {
    const Rendered rendered = futures[i].get();
    any_is_usable |= rendered.is_usable;
    print_lines(rendered.output);
    adjusted.write(rendered.adjusted);
    report.write(report_entry(rendered.for_report));
    progress.show(static_cast<double>(i + 1) / static_cast<double>(count), i + 1, "series");
  }
  report.write(report_closing(Report::kAnalysis));
  flush_output();
  if (!any_is_usable) return 1;
  adjusted.commit();
  report.commit();
  return 0;
}

}  // namespace outlierd::cli
