#include "core/numeric/decimal_array.hpp"

#include <cmath>
#include <cstring>

namespace outlierd {

DecimalArray::DecimalArray(std::span<const double> values) : cells_(values.size()) {
  constexpr double kFinestScale = 1e9;
  for (std::size_t place = 0; place < values.size() && scale_ <= kFinestScale;) {
    if (set_narrow(place, values[place])) {
      ++place;
    } else {
      scale_ *= 10;
      place = 0;
    }
  }
  if (scale_ <= kFinestScale) return;
  scale_ = 0;
  cells_ = std::vector<std::int32_t>(2 * values.size());
  std::memcpy(cells_.data(), values.data(), values.size_bytes());
}

double DecimalArray::wide_at(std::size_t place) const {
  double value = 0;
  std::memcpy(&value, &cells_[2 * place], sizeof value);
  return value;
}

bool DecimalArray::set_narrow(std::size_t place, double value) {
  const double scaled = value * scale_;
  const bool is_in_range = std::abs(scaled) < std::numeric_limits<std::int32_t>::max();
  const std::int32_t cell =
      is_in_range ? static_cast<std::int32_t>(scaled + std::copysign(0.5, scaled)) : kMissingCell;
  cells_[place] = cell;
  return std::isnan(value) || (from_cell(cell) == value && std::signbit(value) == (cell < 0));
}

void DecimalArray::set(std::size_t place, double value) {
  if (!is_narrow()) {
    std::memcpy(&cells_[2 * place], &value, sizeof value);
  } else if (!set_narrow(place, value)) {
    std::vector<double> all = values();
    all[place] = value;
    *this = DecimalArray(all);
  }
}

void DecimalArray::copy(std::size_t first, std::span<double> to) const {
  if (is_narrow()) {
    for (std::size_t i = 0; i < to.size(); ++i) to[i] = from_cell(cells_[first + i]);
  } else if (!to.empty()) {
    std::memcpy(to.data(), &cells_[2 * first], to.size_bytes());
  }
}

std::vector<double> DecimalArray::values() const {
  std::vector<double> all(size());
  copy(0, all);
  return all;
}

}  // namespace outlierd
