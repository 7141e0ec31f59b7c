#pragma once

#include <cmath>
#include <limits>
#include <memory>
#include <optional>
#include <vector>

#include "core/analysis.hpp"
#include "core/stream/calendar.hpp"
#include "core/stream/time.hpp"

namespace outlierd {

struct Experiment;

// A number of steps or a duration, whichever is not zero. Neither stands for "never".
struct Extent {
  std::int64_t steps = 0;
  Micros duration = 0;

  [[nodiscard]] bool is_never() const { return steps == 0 && duration == 0; }
  [[nodiscard]] double in_steps(const Step& step) const {
    return static_cast<double>(steps) +
           static_cast<double>(duration) / static_cast<double>(step.length);
  }
  [[nodiscard]] Micros in_micros(const Step& step) const;
};

enum class Aggregate : std::uint8_t { kNone, kSum, kMean, kMin, kMax, kCount, kLast };
enum class Direction : std::uint8_t { kBoth, kUp, kDown };

// How one series is watched; docs/configuration.md explains each. Absent means automatic.
struct Settings {
  static constexpr std::size_t kShortestWindow = 64;
  static constexpr std::size_t kLongestWindow = 65'536;
  static constexpr std::size_t kMostSeasons = 3;

  std::optional<Step> step;
  std::shared_ptr<const Zone> zone = std::make_shared<const Zone>();
  Aggregate aggregate = Aggregate::kNone;
  Micros lateness = 0;
  bool replaces_duplicates = false;
  bool counter = false;
  double circular = 0;  // the period of an angle; 0 for other values
  double lowest_valid = -std::numeric_limits<double>::infinity();
  double highest_valid = std::numeric_limits<double>::infinity();
  std::vector<double> missing_values;

  std::optional<Order> order;
  std::optional<Order> seasonal;
  std::optional<std::vector<Extent>> seasons;
  TransformChoice transform = TransformChoice::kAuto;
  Family family = Family::kArima;
  std::size_t window = 256;
  std::optional<std::size_t> refit_every;

  std::optional<Extent> false_alert_every;
  Direction direction = Direction::kBoth;
  double min_effect = 0;
  bool min_effect_is_relative = false;
  bool holds_shifts = false;
  std::optional<Extent> silence_after;
  std::optional<Extent> expire_after;
  std::shared_ptr<const Calendar> calendar;
  CalendarChoice calendar_effects = CalendarChoice::kAuto;
  std::string group;                 // a pattern; empty: by the name
  std::string peers;                 // a pattern; empty: none
  std::vector<std::string> drivers;  // patterns
  std::optional<Extent> reference_wait;
  bool watch = true;
  double above = std::numeric_limits<double>::infinity();
  double below = -std::numeric_limits<double>::infinity();
  Extent limit_for;
  std::optional<Extent> warn_ahead;
  std::string unit;
  bool is_of_group = false;  // the series is the middle of some peers
  bool is_driver = false;
  const Experiment* experiment = nullptr;  // only a study sets one

  [[nodiscard]] bool aggregates() const { return aggregate != Aggregate::kNone; }
  [[nodiscard]] bool has_limits() const { return std::isfinite(above) || std::isfinite(below); }
  // Whether the value is out of range or a code.
  [[nodiscard]] bool is_invalid(double value) const;
  // The whole order, if `order` is set.
  [[nodiscard]] std::optional<Order> fixed_order() const;
  // At least four times what the model looks back.
  [[nodiscard]] std::size_t window_capacity() const;
  // Memory, in points of a plain window. An aggregate also keeps its closed slots and their
  // sources, and a series with references what they suggested.
  [[nodiscard]] std::size_t points_reserved() const {
    return window * ((aggregates() ? 4 : 1) + (peers.empty() && drivers.empty() ? 0 : 1));
  }
  [[nodiscard]] double points_for_each_false_alert(const Step& spacing) const;
  // A series must start over if the first changes, and learn its window again if the second does.
  [[nodiscard]] std::uint64_t intake_fingerprint(const std::optional<Step>& with_step) const;
  [[nodiscard]] std::uint64_t model_fingerprint() const;
};

}  // namespace outlierd
