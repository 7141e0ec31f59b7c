#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

// What a series' name says of its relatives. A name is a head with any number of ",key=value".
namespace outlierd {

// Something that series can share. The views point into the name or the group.
struct Trait {
  // From the most telling to the least.
  enum class Kind : std::uint8_t {
    kGroup,
    kMetricAndTag,
    kTag,
    kPrefix,  // "plant/line1/" or "store-", of a name without tags
    kMetric,  // the head before tags, or else the last part
    kStem,    // "pod" of "pod17", or "node_" before tags
    kFleet,
  };

  Kind kind = Kind::kFleet;
  std::string_view text = {};
  std::string_view metric = {};  // beside a tag
  std::uint64_t hash = 0;

  // Whether it says where a series is, and not what it measures.
  [[nodiscard]] bool is_place() const { return kind == Kind::kTag || kind == Kind::kPrefix; }
};

// At most 35, the fleet among them. A group stands in place of all that the name would give.
std::vector<Trait> traits_of(std::string_view name, std::string_view group);

// The name up to its first tag.
std::string_view head_of(std::string_view name);
inline bool has_tags(std::string_view name) {
  return head_of(name).size() < name.size();
}

// Each as its key and its value.
std::vector<std::pair<std::string_view, std::string_view>> tags_of(std::string_view name);

// The pattern with each {key} replaced by that tag's value. Empty if the name lacks one.
std::string group_of(std::string_view pattern, std::string_view name);

// Where it most likely is, from the name alone: "host=db-2", "plant/line1/*", or else the name.
std::string place_of(std::string_view name);

// Equal for series that measure the same thing.
std::uint64_t metric_of(std::string_view name);
// Equal for names that differ only in numbers and generated endings, as a deployment's pods do.
std::uint64_t family_of(std::string_view name);
// Whether it speaks of a pod or a container.
bool is_named_as_passing(std::string_view name);

}  // namespace outlierd
