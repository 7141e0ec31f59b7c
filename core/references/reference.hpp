#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include "core/numeric/statistics.hpp"
#include "core/stream/time.hpp"

// What a Collector tells a series of the others on which it depends.
namespace outlierd {

inline constexpr std::size_t kMostDrivers = 4;

// Whom a series depends on, as its name and its settings say.
struct Dependence {
  bool has_peers = false;
  std::uint8_t drivers = 0;
  std::uint64_t drivers_fingerprint = 0;

  [[nodiscard]] bool is_none() const { return !has_peers && drivers == 0; }
  bool operator==(const Dependence&) const = default;

  template <class Archive>
  void visit(Archive& archive) {
    archive(has_peers, drivers, drivers_fingerprint);
    archive.require(drivers <= kMostDrivers);
  }
};

// What a series' peers, or one of its drivers, were at one time.
struct Reference {
  // The peers' middle in the series' own units, or the driver's value. NaN if none has come.
  double value = kMissing;
  float spread = 0;         // how unsure that is, in the same units
  float ratio = 0;          // of the series to its group, as a rule
  std::uint32_t peers = 0;  // that had a value, besides the series itself
  bool is_suspect = false;  // the driver has an alert of its own, or most of the group has stopped
  bool have_others_stopped = false;  // several of its peers are at zero

  template <class Archive>
  void visit(Archive& archive) {
    archive(value, spread, ratio, peers, is_suspect, have_others_stopped);
  }
};

// The peers first, then each driver.
using References = std::array<Reference, 1 + kMostDrivers>;

// What a point was judged against. Snapshots hold the values.
struct Comparison {
  // kAlone: its references had not come, or were not believed.
  enum class With : std::uint8_t { kNothing, kPeers, kDrivers, kAlone };

  With with = With::kNothing;
  std::uint16_t peers = 0;

  [[nodiscard]] bool has_reference() const {
    return with == With::kPeers || with == With::kDrivers;
  }

  template <class Archive>
  void visit(Archive& archive) {
    archive(with, peers);
    archive.require(with <= With::kAlone);
  }
};

// What one point of a derived series was made of.
struct Breakdown {
  // A member's amounts are what it adds to the sum or the mean.
  struct Part {
    std::string name;
    double value = 0;
    double usual = 0;
    double weight = 0;  // its share of a move that all members make

    template <class Archive>
    void visit(Archive& archive) {
      archive(name, value, usual, weight);
    }
  };

  Micros time = 0;
  std::uint32_t members = 0;
  std::uint32_t estimated = 0;   // those that were missing
  std::uint32_t left_out = 0;    // those that have been missing for too long
  double usual = 0;              // of all members together
  std::vector<Part> parts = {};  // the largest members, and those that lay furthest from the rest

  // How far the member lay from its part of `expected`.
  [[nodiscard]] double effect_of(const Part& part, double expected) const {
    return part.value - part.usual - part.weight * (expected - usual);
  }

  template <class Archive>
  void visit(Archive& archive) {
    archive(time, members, estimated, left_out, usual, parts);
  }
};

}  // namespace outlierd
