#pragma once

#include "core/stream/forecast/forecast.hpp"
#include "core/stream/judge/statistic.hpp"

namespace outlierd {

// The forecast errors, weighted so that their noise is even: the newest, and
// their size of late against their usual size. They are the finest statistics where a series
// follows its model.
class Errors {
 public:
  static Reading newest(const Forecast& forecast, double least);
  void read_size(const Forecast& forecast, double least, Readings& readings) const;
  void learn(const Forecast& forecast, double resolution, bool is_event);
  void rescale(double factor) {
    lately_ *= factor;
    usual_ *= factor;
  }

  // Mean sizes, over two dozen points and over thousands.
  [[nodiscard]] double lately() const { return lately_; }
  [[nodiscard]] double usual() const { return usual_; }

  template <class Archive>
  void visit(Archive& archive) {
    archive(lately_, usual_, count_);
  }

 private:
  double lately_ = 0;
  double usual_ = 0;
  double count_ = 0;
};

}  // namespace outlierd
