#include "protocol/text/analysis_text.hpp"

#include <fmt/format.h>

#include <array>
#include <cmath>

#include "core/numeric/distributions.hpp"
#include "protocol/files/cells.hpp"
#include "protocol/text/calendar_text.hpp"
#include "protocol/text/model_text.hpp"
#include "protocol/text/time_text.hpp"
#include "protocol/text/zones.hpp"
#include "protocol/wire/alert_json.hpp"

namespace outlierd {
namespace {

std::string description_of(const Analysis& analysis) {
  return model_in_words(
      {analysis.model, analysis.bilinear.has_value(), analysis.in_logs ? "log" : "none",
       analysis.drift.has_value(),
       analysis.profile_period > 0 ? fmt::format("{} steps", analysis.profile_period) : "",
       analysis.sigma});
}

std::string size_in_words(const Analysis& analysis, double effect) {
  return analysis.in_logs ? fmt::format("{:+.1f}%", 100 * std::expm1(effect))
                          : (effect > 0 ? "+" : "") + format_quantity(effect);
}

struct CalendarRow {
  std::string_view name;
  double effect;
  double std_error;
  std::string summary;
};

// The names of the calendar's file, and then the effects that need none.
std::vector<CalendarRow> calendar_rows(const AnalysedSeries& series) {
  const Analysis& analysis = series.analysis;
  std::vector<CalendarRow> rows;
  const auto add = [&](std::string_view name, std::string_view words, double effect, double error) {
    if (error > 0)
      rows.push_back(
          {name, effect, error, fmt::format("{}: {}", words, size_in_words(analysis, effect))});
  };
  for (std::size_t i = 0; i < series.regressor_names.size(); ++i) {
    const std::string& name = series.regressor_names[i];
    add(name, name, analysis.regressor_effects[i], analysis.regressor_errors[i]);
  }
  for (const CalendarEffect& each : analysis.calendar_effects)
    add(name_of(each.regressor), in_words(each.regressor), each.effect, each.std_error);
  return rows;
}

std::string calendar_table(const AnalysedSeries& series) {
  constexpr std::string_view kRow = "  {:<34} {:>10} {:>10} {:>7}  {}\n";
  std::string text;
  for (const CalendarRow& row : calendar_rows(series)) {
    text += fmt::format(kRow, row.name, format_quantity(row.effect), format_quantity(row.std_error),
                        fmt::format("{:.3g}", row.effect / row.std_error), row.summary);
  }
  return text.empty()
             ? text
             : fmt::format(kRow, "calendar effect", "effect", "std error", "t", "in words") + text;
}

std::string effect_in_words(const Analysis& analysis, const Outlier& outlier) {
  constexpr std::array<std::string_view, 4> kNames{
      "one odd point", "a level shift", "a temporary change", "a shock that carries over"};
  return fmt::format("{}, {}", kNames[position(outlier.type)],
                     size_in_words(analysis, outlier.effect));
}

void write_model(JsonWriter& json, const AnalysedSeries& series) {
  const Analysis& analysis = series.analysis;
  json.begin_object().field("family", analysis.bilinear ? "bilinear" : "arima");
  write_model_fields(json, analysis.model);
  if (analysis.bilinear)
    json.field("a", analysis.bilinear->a)
        .field("c", analysis.bilinear->c)
        .field("b", analysis.bilinear->b);
  json.field("std_errors", analysis.standard_errors)
      .field("transform", analysis.in_logs ? "log" : "none");
  json.field("mean", analysis.mean).field("drift", analysis.drift);
  json.field("profile_period",
             analysis.profile_period > 0 ? std::optional(analysis.profile_period) : std::nullopt);
  json.key("interventions").begin_object();
  for (std::size_t i = 0; i < series.regressor_names.size(); ++i)
    json.field(series.regressor_names[i], analysis.regressor_effects[i]);
  json.end_object().key("calendar_effects").begin_array();
  for (const CalendarRow& row : calendar_rows(series)) {
    json.begin_object().field("name", row.name).field("effect", row.effect);
    json.field("std_error", row.std_error).field("summary", row.summary).end_object();
  }
  json.end_array().field("sigma", analysis.sigma).field("loglik", analysis.log_likelihood);
  json.field("converged", analysis.converged)
      .field("description", description_of(analysis))
      .end_object();
}

std::vector<std::vector<double>> p_values(std::vector<std::vector<double>> statistics,
                                          int degrees_of_freedom) {
  for (auto& row : statistics) {
    for (double& statistic : row) statistic = chi_squared_tail(statistic, degrees_of_freedom);
  }
  return statistics;
}

void write_influence(JsonWriter& json, const AnalysedSeries& series, const Influence& influence) {
  const auto place = [&](std::size_t index, std::size_t length) -> JsonWriter& {
    return json.begin_object()
        .field("index", index + 1)
        .field("time", series.times[index])
        .field("length", length);
  };
  json.begin_object().field("dv", influence.dv).field("dc", influence.dc);
  json.field("dv_p", p_values(influence.dv, 1))
      .field("dc_p", p_values(influence.dc, influence.dc_degrees));
  json.key("patches").begin_array();
  for (const Patch& patch : influence.patches)
    place(patch.index, patch.length)
        .field("dv", patch.dv)
        .field("p_value", patch.p_value)
        .end_object();
  json.end_array().key("segments").begin_array();
  for (const Segment& segment : influence.segments)
    place(segment.index, segment.length).field("sigma", segment.sigma).end_object();
  const Order& order = influence.order_after_deletion;
  json.end_array().field("order_after_deletion", std::vector{order.p, order.d, order.q});
  json.field("seasonal_after_deletion",
             std::vector{order.seasonal_p, order.seasonal_d, order.seasonal_q, order.period});
  json.end_object();
}

std::string coefficients_in_words(const AnalysedSeries& series) {
  const Analysis& analysis = series.analysis;
  std::vector<std::string> parts;
  const auto add = [&](std::string_view name, const std::vector<double>& values) {
    for (std::size_t i = 0; i < values.size(); ++i) {
      const double error = analysis.standard_errors[parts.size()];
      parts.push_back(fmt::format("{}{} {:.4f}{}", name, i + 1, values[i],
                                  std::isnan(error) ? "" : fmt::format(" ({:.3f})", error)));
    }
  };
  add("ar", analysis.model.ar);
  add("ma", analysis.model.ma);
  add("sar", analysis.model.sar);
  add("sma", analysis.model.sma);
  if (analysis.bilinear) parts.push_back(fmt::format("b {:.4g}", analysis.bilinear->b));
  if (analysis.mean) parts.push_back("mean " + format_quantity(*analysis.mean));
  if (analysis.drift) parts.push_back("drift " + format_quantity(*analysis.drift));
  parts.push_back(fmt::format("sigma {}, log-likelihood {:.2f}", format_quantity(analysis.sigma),
                              analysis.log_likelihood));
  return fmt::format("{}", fmt::join(parts, ", "));
}

std::string influence_in_words(const AnalysedSeries& series, const Influence& influence) {
  std::string text =
      fmt::format("  Leave-k-out: {} influential patches; without them the order is {}\n",
                  influence.patches.size(), influence.order_after_deletion.name());
  for (const Patch& patch : influence.patches) {
    text += fmt::format("  {:>7}  {:<25}  {} points, DV {:.3g}, p {:.2g}\n", patch.index + 1,
                        local_text(series.times[patch.index], *series.zone), patch.length, patch.dv,
                        patch.p_value);
  }
  for (std::size_t i = 1; i < influence.segments.size(); ++i) {
    const Segment& segment = influence.segments[i];
    text += fmt::format("  {:>7}  {:<25}  the variance changes: sigma from {} to {}\n",
                        segment.index + 1, local_text(series.times[segment.index], *series.zone),
                        format_quantity(influence.segments[i - 1].sigma),
                        format_quantity(segment.sigma));
  }
  return text;
}

}  // namespace

std::string analysis_json(const AnalysedSeries& series, bool for_charts) {
  const Analysis& analysis = series.analysis;
  JsonWriter json;
  json.begin_object().field("series", series.name).field("n", series.values.size());
  if (!series.notes.empty()) json.field("notes", series.notes);
  if (!analysis.usable()) return json.field("error", analysis.error).end_object().take();
  write_model(json.key("model"), series);
  json.field("critical", analysis.critical).key("outliers").begin_array();
  for (std::size_t i = 0; i < analysis.outliers.size(); ++i) {
    const Outlier& outlier = analysis.outliers[i];
    json.begin_object()
        .field("index", outlier.index + 1)
        .field("time", series.times[outlier.index]);
    json.field("type", abbreviation(outlier.type))
        .field("effect", outlier.effect)
        .field("std_error", outlier.std_error);
    json.field("statistic", outlier.statistic())
        .field("summary", effect_in_words(analysis, outlier));
    json.key("footprint").begin_object().field("weights", analysis.footprints[i].weights);
    json.field("moved", analysis.footprints[i].moved).end_object().end_object();
  }
  const LjungBox& test = analysis.ljung_box;
  json.end_array()
      .key("ljung_box")
      .begin_object()
      .field("statistic", test.statistic)
      .field("lags", test.autocorrelations.size());
  json.field("degrees_of_freedom", test.degrees_of_freedom)
      .field("p_value", test.p_value)
      .end_object();
  if (analysis.influence) write_influence(json.key("leave_k_out"), series, *analysis.influence);
  if (for_charts) {
    std::vector<double> milliseconds;
    milliseconds.reserve(series.times.size());
    for (const Time& time : series.times)
      milliseconds.push_back(static_cast<double>(time.micros) / kMillisecond);
    json.field("timezone", name_of_zone(series.zone.get()))
        .field("times", milliseconds)
        .field("values", series.values)
        .field("adjusted", analysis.adjusted);
    json.field("expected", analysis.expected)
        .field("lower", analysis.lower)
        .field("upper", analysis.upper);
    json.field("residuals", analysis.residuals).field("autocorrelations", test.autocorrelations);
  }
  return json.end_object().take();
}

std::string analysis_text(const AnalysedSeries& series) {
  const Analysis& analysis = series.analysis;
  if (!analysis.usable()) return fmt::format("{}: not analysed: {}\n", series.name, analysis.error);
  std::string text = fmt::format("{}: {} points, {} to {}\n", series.name, series.values.size(),
                                 local_text(series.times.front(), *series.zone),
                                 local_text(series.times.back(), *series.zone));
  for (const std::string& note : series.notes) text += fmt::format("  Note: {}\n", note);
  text += fmt::format("  {}\n  {}{}\n", description_of(analysis), coefficients_in_words(series),
                      analysis.converged ? "" : "; the fit did not converge");
  text += fmt::format("  Ljung-Box Q({}) {:.1f}, p {:.2g}\n",
                      analysis.ljung_box.autocorrelations.size(), analysis.ljung_box.statistic,
                      analysis.ljung_box.p_value);
  text += calendar_table(series);
  const std::size_t count = analysis.outliers.size();
  text += fmt::format("  {} outlier{} at C = {:.3g}\n", count, count == 1 ? "" : "s",
                      analysis.critical);
  constexpr std::string_view kRow = "  {:>7}  {:<25}  {:<4} {:>10} {:>10} {:>7} {:>6}  {}";
  if (count > 0)
    text += fmt::format(kRow, "index", "time", "type", "effect", "std error", "t", "moves",
                        "in words\n");
  for (std::size_t i = 0; i < count; ++i) {
    const Outlier& outlier = analysis.outliers[i];
    text +=
        fmt::format(kRow, outlier.index + 1, local_text(series.times[outlier.index], *series.zone),
                    abbreviation(outlier.type), format_quantity(outlier.effect),
                    format_quantity(outlier.std_error), fmt::format("{:.3g}", outlier.statistic()),
                    analysis.footprints[i].moved, effect_in_words(analysis, outlier) + '\n');
  }
  return analysis.influence ? text + influence_in_words(series, *analysis.influence) : text;
}

std::string adjusted_csv_rows(const AnalysedSeries& series) {
  const std::string name = csv_text_cell(series.name);
  std::string rows;
  for (std::size_t t = 0; t < series.analysis.adjusted.size(); ++t) {
    rows += fmt::format("{},{},{:.12g}\n", name, format_time(series.times[t]),
                        series.analysis.adjusted[t]);
  }
  return rows;
}

}  // namespace outlierd
