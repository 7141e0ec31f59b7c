#pragma once

#include <optional>

#include "core/stream/forecast/forecast.hpp"
#include "core/stream/judge/judgement.hpp"
#include "core/stream/judge/yardstick.hpp"

namespace outlierd {

// The tests of the forecast errors, weighted so that their noise is even: whether the newest is too
// large, and whether they have all grown or shrunk. They are the finest where a series follows its
// model, and they see a fall to zero at night as plainly as by day.
class Errors {
 public:
  // A smaller weighted error raises no alarm here.
  [[nodiscard]] double band(Micros local, const Bar& bar) const;
  [[nodiscard]] std::optional<Alarm> assess(const Forecast& forecast, const Bar& bar) const;
  // Whether the noise is nearly Gaussian, and the error no more than such noise makes at this
  // level.
  [[nodiscard]] bool is_plain_noise(const Forecast& forecast) const;
  // Returns an alarm when the size of the errors has changed.
  std::optional<Alarm> learn(const Forecast& forecast, const Bar& bar, bool is_event);
  void rescale(double factor);

  [[nodiscard]] const Yardstick& yardstick() const { return yardstick_; }
  // The errors' size over about a hundred points and over two dozen, in their usual size.
  [[nodiscard]] double growth() const {
    return yardstick_.mean() > 0 ? recent_ / yardstick_.mean() : 1;
  }
  [[nodiscard]] double local_growth() const {
    return yardstick_.mean() > 0 ? local_ / yardstick_.mean() : 1;
  }

  template <class Archive>
  void visit(Archive& archive) {
    archive(local_, recent_, sigma_, has_changed_, yardstick_, changes_);
  }

 private:
  [[nodiscard]] double least(const Bar& bar) const;
  [[nodiscard]] double threshold(Micros local, const Bar& bar) const;
  std::optional<Alarm> assess_size(const Forecast& forecast, const Bar& bar);

  double local_ = 0;
  double recent_ = 0;
  double sigma_ = 0;
  bool has_changed_ = false;
  Yardstick yardstick_;
  Yardstick changes_;  // of the logarithm of local_growth()
};

}  // namespace outlierd
