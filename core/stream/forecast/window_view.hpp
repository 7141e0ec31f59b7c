#pragma once

#include "core/stream/forecast/forecaster.hpp"

namespace outlierd {

// What the alerts may read of a series' window and model. They change it only by a Correction.
class WindowView {
 public:
  WindowView(Forecaster& forecaster, const Settings& settings)
      : forecaster_(forecaster), settings_(settings) {}

  [[nodiscard]] bool is_ready() const { return forecaster_.is_ready(); }
  [[nodiscard]] const Window& window() const { return forecaster_.window(); }
  [[nodiscard]] const Step& step() const { return history().step(); }
  [[nodiscard]] const Transform& transform() const { return history().transform(); }
  [[nodiscard]] const Dynamics& dynamics() const { return forecaster_.dynamics(); }
  [[nodiscard]] Stretch stretch() const { return forecaster_.stretch(); }
  // Whether the remainders still have their season, which then is the model's and not a table's.
  [[nodiscard]] bool are_remainders_seasonal() const {
    return dynamics().model().order.is_seasonal();
  }
  [[nodiscard]] double in_units(double working) const { return history().in_units(working); }
  [[nodiscard]] double working(std::int64_t slot) const {
    return transform().forward(window().value(slot));
  }
  // Also of a point that the model leaves out.
  [[nodiscard]] double remainder(std::int64_t slot) const {
    return working(slot) - (history().is_excluded(slot)
                                ? history().seasons().remembered(window().place_of(slot)) +
                                      history().suggested_at(slot)
                                : history().baseline(slot));
  }
  // The same with the calendar's effect; NaN where the series is muted or usually closed.
  [[nodiscard]] double usual_remainder(std::int64_t slot) const {
    return working(slot) - history().usual_baseline(settings_, slot);
  }
  [[nodiscard]] double season_level() const { return forecaster_.season_level(); }
  [[nodiscard]] Comparison comparison_at(std::int64_t slot) const {
    if (history().reference() == nullptr) return {};
    const Comparison comparison = history().expectation_at(slot).comparison();
    return history().uses_reference() || !comparison.has_reference() ? comparison : Comparison{};
  }

  void send_back(const Correction& correction) const { forecaster_.correct(settings_, correction); }

 private:
  [[nodiscard]] const History& history() const { return forecaster_.history(); }

  Forecaster& forecaster_;
  const Settings& settings_;
};

}  // namespace outlierd
