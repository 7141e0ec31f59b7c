#include "protocol/text/model_text.hpp"

#include <fmt/format.h>

#include "protocol/wire/alert_json.hpp"

namespace outlierd {
namespace {

std::string behaviour_of(const ModelDescription& description) {
  const Order& order = description.model.order;
  if (description.is_bilinear)
    return "varies about a fixed level, and large shocks feed on themselves";
  if (order.d > 1) return "follows a trend whose slope changes";
  if (order.d + order.seasonal_d > 0) {
    return description.has_drift ? "has a steady trend and wanders about it"
                                 : "wanders, with no fixed level";
  }
  if (order.p + order.q == 0) return "is independent noise about a fixed level";
  return description.model.psi_weights(2)[1] > 0 ? "returns gradually to a fixed level"
                                                 : "swings to and fro about a fixed level";
}

}  // namespace

void write_model_fields(JsonWriter& json, const ArimaModel& model) {
  const Order& order = model.order;
  json.field("order", std::vector{order.p, order.d, order.q});
  json.field("seasonal",
             std::vector{order.seasonal_p, order.seasonal_d, order.seasonal_q, order.period});
  json.field("ar", model.ar).field("ma", model.ma).field("sar", model.sar).field("sma", model.sma);
}

std::string model_in_words(const ModelDescription& description) {
  const Order& order = description.model.order;
  std::string text = description.is_bilinear ? "Bilinear BL(1,1,1,1)" : order.name();
  if (description.transform == "log") text += " in logarithms";
  if (description.transform == "sqrt") text += " in square roots";
  text += fmt::format(". The series {}.", behaviour_of(description));
  if (order.is_seasonal()) text += fmt::format(" A pattern repeats every {} steps.", order.period);
  if (!description.season.empty())
    text += fmt::format(" A pattern repeats every {}.", description.season);
  if (description.transform == "log") {
    return text + fmt::format(" Forecasts one step ahead are off by about {:.2g}%.",
                              100 * description.sigma);
  }
  return text + fmt::format(" Forecasts one step ahead are off by about {}{}.",
                            format_quantity(description.sigma),
                            description.transform == "sqrt" ? " in the square root" : "");
}

}  // namespace outlierd
