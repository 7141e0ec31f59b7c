#pragma once

#include <optional>
#include <vector>

#include "core/numeric/steady_line.hpp"

namespace outlierd {

// Where a series has turned back after rising steadily toward 0, as a disk does when it is cleaned.
// They say whether the next rise will end in time, too.
class Turns {
 public:
  // `slope` is that of its steady rise, or 0; `noise` is the usual change from point to point.
  // Returns whether the series has now turned back.
  bool add(const Sample& sample, double slope, double noise);

  // Whether the series can be expected to turn before this line reaches 0.
  [[nodiscard]] bool will_end(const SteadyLine& line, double now, double noise) const;
  // The usual time between them; 0 if there are too few.
  [[nodiscard]] double period() const;
  // The line that the turns themselves follow, if they come ever closer.
  [[nodiscard]] std::optional<SteadyLine> rise(double critical) const;
  // Of the first turn that would reach 0, if they rose at this slope. There must be two.
  [[nodiscard]] double time_of_reaching(double slope, double noise) const;
  [[nodiscard]] bool is_overdue(double now) const;

  template <class Archive>
  void visit(Archive& archive) {
    archive(turns_, newest_, next_, lowest_.at, lowest_.value);
  }

 private:
  struct Turn {
    Sample top;
    double seen_at = 0;       // which keeps better time than a broad top
    double steepest = 0;      // on the way there
    bool levels_off = false;  // as a wave does, and a saw-tooth does not

    template <class Archive>
    void visit(Archive& archive) {
      archive(top.at, top.value, seen_at, steepest, levels_off);
    }
  };

  [[nodiscard]] std::vector<double> intervals() const;
  [[nodiscard]] bool keeps_time() const;

  std::vector<Turn> turns_;     // oldest first
  std::vector<double> newest_;  // three values, so that one stray makes no turn
  Turn next_;                   // so far
  Sample lowest_;               // before that
};

}  // namespace outlierd
