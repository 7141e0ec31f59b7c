#pragma once

#include <array>
#include <optional>
#include <vector>

#include "core/stream/judge/judgement.hpp"

namespace outlierd {

// Finds a level that has begun to move steadily, at any pace. It keeps the last means of blocks of
// 4, 16, 64... points, and at each length looks for a straight ramp that sets off from a flat past
// and has gone further than the blocks' usual steps could take it by chance.
class Trend {
 public:
  struct Demands {
    double threshold = 0;
    double critical = 0;  // in standard deviations
    double least_rise = 0;
    double alarm_size = 0;  // of the last alarm
    std::int64_t alarm_slot = 0;
    double points_in_day = 0;
    bool knows_the_day = false;
    double level_before_event = kMissing;  // if there has been one in the last day
  };
  // `level` is NaN for a point that is an event of its own.
  // The alarm lasts for as long as the ramp does. It is fresh when its size has been measured anew.
  const std::optional<Alarm>& observe(std::int64_t slot, double level, const Demands& demands);
  // For a point that says nothing of the level.
  [[nodiscard]] std::optional<Alarm> unchanged() const;
  // Whether a ramp is under way in that direction.
  [[nodiscard]] bool accounts_for(double size) const { return ramp_ && ramp_->size * size > 0; }

  template <class Archive>
  void visit(Archive& archive) {
    archive(scales_, last_level_, ramp_, base_, ramp_points_);
    archive.require(scales_.size() <= kMostScales && ramp_points_ >= 0);
  }

 private:
  static constexpr std::size_t kMostScales = 6;
  static constexpr std::size_t kBlocks = 24;

  struct Scale {
    std::array<float, kBlocks> means{};  // the newest first
    float sum = 0;
    float usual_step = 0;  // over four blocks
    std::uint32_t parts = 0;
    std::uint32_t count = 0;

    // Returns whether a block has been closed.
    bool add(float part);

    template <class Archive>
    void visit(Archive& archive) {
      archive(means, sum, usual_step, parts, count);
    }
  };

  void look_for_ramp(std::size_t scale, std::int64_t slot, const Demands& demands);
  void follow_ramp(std::size_t scale);

  std::vector<Scale> scales_;
  float last_level_ = 0;
  std::optional<Alarm> ramp_;
  double base_ = 0;
  double ramp_points_ = 0;
};

}  // namespace outlierd
