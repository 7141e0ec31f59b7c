#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/references/reference.hpp"
#include "core/stream/settings.hpp"

// Which series depend on which, as far as names and settings tell.
namespace outlierd {

// How a derived series is made of its members.
struct Recipe {
  Aggregate aggregate = Aggregate::kSum;
  std::optional<Step> step = {};  // over which it also aggregates

  template <class Archive>
  void visit(Archive& archive) {
    archive(aggregate, step);
    archive.require(aggregate > Aggregate::kNone && aggregate < Aggregate::kLast &&
                    (!step || step->length > 0));
  }
};

struct Derivation {
  std::string name;   // a pattern
  std::string match;  // a glob
  Recipe recipe = {};

  template <class Archive>
  void visit(Archive& archive) {
    archive(name, match, recipe);
  }
};

// A series' place in one Collector.
struct Link {
  enum class Role : std::uint8_t { kPeer, kPart, kDriver, kDriven };

  Role role = Role::kPeer;
  // The series that the collector is about: a group's own, a derived series or a driver.
  std::string subject;
  std::uint8_t place = 0;  // among the series' References
  Recipe recipe = {};

  // The collector's name, which no series can have.
  [[nodiscard]] std::string collector() const;
};

bool is_collector_name(std::string_view name);
bool is_collector_of_driver(std::string_view name);
std::string_view subject_of_collector(std::string_view name);

// Whether the braces of a pattern such as "{site}/{line}" are in order.
bool is_pattern(std::string_view pattern);
// Whether some values of its tags make the pattern this name.
bool fits_pattern(std::string_view pattern, std::string_view name);

// The series that stands for the whole of this series' group: "power,peers=north,site=north" for
// "power,site=north,unit=3" and "{site}", or "peers=all" for a name without tags. Empty if it is in
// no group.
std::string group_series_of(std::string_view name, const Settings& settings);
// The key of a group's own series; empty for any other.
std::string_view peers_key_in(std::string_view name);
// Those whose tags the name has. "*.price" is "shop-1.price" for "shop-1.sales", as the columns of
// a table are named. A series that would drive itself has none.
std::vector<std::string> drivers_of(std::string_view name, const Settings& settings);
Dependence dependence_of(std::string_view name, const Settings& settings);

}  // namespace outlierd
