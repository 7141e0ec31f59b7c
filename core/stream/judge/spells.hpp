#pragma once

#include <array>
#include <cmath>
#include <optional>

#include "core/stream/forecast/forecast.hpp"
#include "core/stream/judge/bar.hpp"
#include "core/stream/judge/judgement.hpp"

namespace outlierd {

// How long a series stays high and low, about its own mean. A compressor's or a saw-tooth's spells
// have usual lengths: the leap that ends one on time is no news, and one that does not end is.
class Spells {
 public:
  void observe(const Forecast& forecast, double least);
  // Returns an alarm while the present spell is far too long, until mark_told().
  [[nodiscard]] std::optional<Alarm> assess(const Forecast& forecast, const Bar& bar) const;
  // Whether the alarm is only the series' usual change of state.
  [[nodiscard]] bool excuse(const Alarm& alarm) const;
  // The present spell has been told of, so it needs no alarm and sets no precedent.
  void mark_told() { is_told_ = true; }

  // In points.
  [[nodiscard]] double cycle() const { return sides_[0].usual + sides_[1].usual; }
  // Whether the value is one that the series often has.
  [[nodiscard]] bool is_in_range(const Forecast& forecast) const {
    return std::abs(forecast.working - mean_) < 2.2 * swing_;
  }

  template <class Archive>
  void visit(Archive& archive) {
    archive(sides_, mean_, swing_, swing_of_spells_, count_, length_, last_length_, entry_,
            between_, is_high_, is_told_);
    archive.require(length_ >= 0 && length_ < 1e9F);
  }

 private:
  struct Side {
    float count = 0;
    float usual = 0;  // length
    float scatter = 0;
    float longest = 0;
    float entry = 0;  // the usual error as a spell begins
    bool was_long = false;

    template <class Archive>
    void visit(Archive& archive) {
      archive(count, usual, scatter, longest, entry, was_long);
    }
  };

  void turn();
  // Rather than noise or a wandering level, which cross their mean at any time.
  [[nodiscard]] bool has_states() const;

  std::array<Side, 2> sides_{};  // low, high
  double mean_ = 0;
  double swing_ = 0;
  double swing_of_spells_ = 0;  // the least since they were first counted
  float count_ = 0;
  float length_ = 0;
  float last_length_ = 0;
  float entry_ = 0;
  float between_ = 0;  // the share of points that are neither high nor low
  bool is_high_ = false;
  bool is_told_ = false;
};

}  // namespace outlierd
