#pragma once

#include <cstdint>
#include <limits>
#include <span>
#include <vector>

namespace outlierd {

// An array of doubles that gives each back exactly. While all are decimals of at most nine digits
// on one scale, as most readings are, it keeps them as integers, in half the memory.
class DecimalArray {
 public:
  DecimalArray() = default;
  explicit DecimalArray(std::span<const double> values);

  [[nodiscard]] std::size_t size() const { return is_narrow() ? cells_.size() : cells_.size() / 2; }
  [[nodiscard]] bool is_narrow() const { return scale_ > 0; }
  [[nodiscard]] double operator[](std::size_t place) const {
    return is_narrow() ? from_cell(cells_[place]) : wide_at(place);
  }
  void set(std::size_t place, double value);
  // Fills `to` with the values from `first` on.
  void copy(std::size_t first, std::span<double> to) const;
  [[nodiscard]] std::vector<double> values() const;

  template <class Archive>
  void visit(Archive& archive) {
    std::vector<double> stored = values();
    archive(stored);
    if (Archive::kReads) *this = DecimalArray(stored);
  }

 private:
  static constexpr std::int32_t kMissingCell = std::numeric_limits<std::int32_t>::min();

  // A division rounds as the parsing of the decimal did.
  [[nodiscard]] double from_cell(std::int32_t cell) const {
    return cell == kMissingCell ? std::numeric_limits<double>::quiet_NaN() : cell / scale_;
  }
  [[nodiscard]] double wide_at(std::size_t place) const;
  // False if the value does not fit the scale.
  bool set_narrow(std::size_t place, double value);

  std::vector<std::int32_t> cells_;  // two for each value, unless it is narrow
  double scale_ = 1;                 // a power of ten, or 0
};

}  // namespace outlierd
