#pragma once

#include <functional>
#include <string_view>
#include <vector>

#include "core/references/links.hpp"
#include "core/references/slots.hpp"

namespace outlierd {

// Makes the points of a derived series from its members'. A member that is missing is taken to
// have moved as the others did, so that a sum does not dip because one is late.
class Composite {
 public:
  // For a recipe with a step: gathers one member's points, and passes on a value for each whole
  // step. `spacing` is the member's own.
  void gather(std::uint32_t member, const Observation& point, const Recipe& recipe,
              const Zone& zone, Micros spacing, const Source::Take& pass_on);

  using NameOf = std::function<std::string_view(std::uint32_t member)>;
  // Absent unless half of the members have a value.
  std::optional<std::pair<Observation, Breakdown>> close(const Slots::Slot& slot,
                                                         const Slots& slots, const Recipe& recipe,
                                                         const NameOf& name_of);
  void forget(std::uint32_t member);
  [[nodiscard]] bool fits(std::size_t members) const { return parts_.size() <= members; }

  template <class Archive>
  void visit(Archive& archive) {
    archive(parts_);
  }

 private:
  struct Part {
    double usual = 0;
    std::uint32_t count = 0;
    // Of the step that is being gathered.
    std::optional<Micros> start = {};
    Micros first_time = 0;
    Micros last_time = 0;
    double gathered = 0;
    std::uint32_t gathered_count = 0;
    bool is_whole = false;  // an earlier step has ended, so the start of this one was not missed
    std::uint8_t regularity =
        0;  // rises with each step that has all of its points, and falls without

    template <class Archive>
    void visit(Archive& archive) {
      archive(usual, count, start, first_time, last_time, gathered, gathered_count, is_whole);
      if (archive.version() >= 2) archive(regularity);
      archive.require(is_plausible_time(start.value_or(0)) && is_plausible_time(first_time));
    }
  };

  // Fills in the missing members that still count, and counts them.
  void estimate(std::vector<double>& values, Micros time, const Slots& slots,
                Breakdown& breakdown) const;
  void describe(const std::vector<double>& values, double share, const NameOf& name_of,
                Breakdown& breakdown) const;

  std::vector<Part> parts_;
};

}  // namespace outlierd
