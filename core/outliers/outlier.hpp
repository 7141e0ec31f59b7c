#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <optional>
#include <string_view>

namespace outlierd {

// Chen and Liu's (1993) four shapes. Where two explain the data equally, the earlier one is named.
enum class OutlierType : std::uint8_t {
  kAdditive,      // AO: one point
  kLevelShift,    // LS: every point from here on
  kTemporary,     // TC: decays geometrically
  kInnovational,  // IO: a shock that passes through the model's own dynamics
};

inline constexpr std::array kOutlierTypes{OutlierType::kAdditive, OutlierType::kLevelShift,
                                          OutlierType::kTemporary, OutlierType::kInnovational};

// The decay of a TC that Chen and Liu recommend.
inline constexpr double kDefaultDelta = 0.7;

constexpr std::size_t position(OutlierType type) {
  return static_cast<std::size_t>(type);
}

constexpr std::string_view abbreviation(OutlierType type) {
  return std::array<std::string_view, 4>{"AO", "LS", "TC", "IO"}[position(type)];
}

constexpr std::optional<OutlierType> outlier_type_named(std::string_view name) {
  for (const OutlierType type : kOutlierTypes) {
    if (abbreviation(type) == name) return type;
  }
  return std::nullopt;
}

class TypeSet {
 public:
  constexpr TypeSet() = default;
  constexpr TypeSet(std::initializer_list<OutlierType> types) {
    for (const OutlierType type : types) insert(type);
  }
  static constexpr TypeSet all_but_innovational() {
    return {OutlierType::kAdditive, OutlierType::kLevelShift, OutlierType::kTemporary};
  }
  static constexpr TypeSet all() {
    TypeSet types = all_but_innovational();
    types.insert(OutlierType::kInnovational);
    return types;
  }

  constexpr void insert(OutlierType type) { bits_ |= 1U << position(type); }
  [[nodiscard]] constexpr bool contains(OutlierType type) const {
    return (bits_ >> position(type) & 1U) != 0;
  }
  [[nodiscard]] constexpr bool empty() const { return bits_ == 0; }

 private:
  unsigned bits_ = 0;
};

// Chen and Liu's estimates of the innovations' deviation that resist outliers: the median absolute
// deviation, the deviation without the largest 5%, and that without the point under test.
enum class Scale : std::uint8_t { kMad, kTrimmed, kOmitOne };

struct Outlier {
  std::size_t index = 0;  // from 0
  OutlierType type = OutlierType::kAdditive;
  double effect = 0;
  double std_error = 0;

  [[nodiscard]] double statistic() const { return std_error > 0 ? effect / std_error : 0; }
};

}  // namespace outlierd
