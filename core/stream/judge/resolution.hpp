#pragma once

#include "core/stream/forecast/forecast.hpp"

namespace outlierd {

// The noise of a series that mostly stands still, which its forecast errors do not show: a last
// digit that flickers, or counts that are seldom above zero.
class Resolution {
 public:
  // Returns the mean size of that noise, as known before this point.
  double observe(const Forecast& forecast);

  [[nodiscard]] double of_digit() const { return 0.3 * digit_; }

  template <class Archive>
  void visit(Archive& archive) {
    archive(last_value_, last_working_, digit_, blip_, blip_scatter_, blips_, blip_share_,
            zero_share_, count_);
  }

 private:
  double last_value_ = kMissing;
  double last_working_ = 0;
  float digit_ = 0;
  float blip_ = 0;  // the usual step up from zero
  float blip_scatter_ = 0;
  float blips_ = 0;
  float blip_share_ = 0;
  float zero_share_ = 0;
  float count_ = 0;
};

}  // namespace outlierd
