#pragma once

#include <algorithm>

#include "core/stream/settings.hpp"

namespace outlierd {

// Some of a slot's events, under one rule of aggregation.
struct Total {
  double value = 0;
  double count = 0;
  Micros newest = 0;

  static Total of(double value, Micros time) { return {value, 1, time}; }

  void join(Aggregate rule, const Total& other) {
    if (other.count == 0) return;
    if (count == 0) return void(*this = other);
    if (rule == Aggregate::kMin) {
      value = std::min(value, other.value);
    } else if (rule == Aggregate::kMax) {
      value = std::max(value, other.value);
    } else if (rule != Aggregate::kLast) {
      value += other.value;
    } else if (other.newest >= newest) {
      value = other.value;
    }
    count += other.count;
    newest = std::max(newest, other.newest);
  }

  template <class Archive>
  void visit(Archive& archive) {
    archive(value, count, newest);
    archive.require(count >= 0 && count < 1e18);
  }
};

// The increases of a running total within a slot add up to the increase of its last value.
inline Aggregate rule_of(const Settings& settings) {
  return settings.counter ? Aggregate::kLast : settings.aggregate;
}

}  // namespace outlierd
