#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace outlierd {

// What each name in a calendar has done to one series.
class CalendarEffects {
 public:
  struct Known {
    std::uint64_t name = 0;
    double effect = 0;
    double count = 0;

    template <class Archive>
    void visit(Archive& archive) {
      archive(name, effect, count);
    }
  };

  [[nodiscard]] const Known* find(const std::string& name) const;
  // `effect` is what one more point showed.
  void learn(const std::string& name, double effect);
  void clear() { known_.clear(); }

  template <class Archive>
  void visit(Archive& archive) {
    archive(known_);
  }

 private:
  std::vector<Known> known_;
};

}  // namespace outlierd
