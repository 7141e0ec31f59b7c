#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace outlierd {

// What each name in a calendar has done to one series, as a running mean of the forecast errors.
class NamedEffects {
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
  [[nodiscard]] const std::vector<Known>& all() const { return known_; }

  template <class Archive>
  void visit(Archive& archive) {
    archive(known_);
  }

 private:
  std::vector<Known> known_;
};

}  // namespace outlierd
