#pragma once

#include <string>
#include <vector>

#include "config/series_rules.hpp"
#include "daemon/engine/hash_index.hpp"
#include "protocol/stored/record.hpp"
#include "protocol/stored/relayed.hpp"

namespace outlierd {

// Adds to a record a copy of an observation for each Collector that its series has a place in. A
// series stays in the partition of its name and a collector in that of its own, so a change of
// groups moves nothing.
class Router {
 public:
  explicit Router(SharedRules rules) : rules_(std::move(rules)), has_links_(rules_->has_links()) {}

  // `hash` is that of the series' name. What has been observed must be the writer's last entry.
  void add_copies(std::string_view series, std::uint64_t hash, const Observation& observation,
                  EntryWriter& writer, CopyNote::Cause cause = CopyNote::Cause::kObserved) {
    if (has_links_) copy_to_collectors(series, hash, observation, writer, cause);
  }

 private:
  void copy_to_collectors(std::string_view series, std::uint64_t hash,
                          const Observation& observation, EntryWriter& writer,
                          CopyNote::Cause cause);

  // Adds the routes of a series, and those of the series that are made of it.
  void find_routes(std::string_view series, std::size_t depth);

  struct Route {
    std::uint64_t collector = 0;
    std::uint32_t made = 0;  // a place in `made_`; 0 for the series itself
  };

  SharedRules rules_;
  bool has_links_;
  // For each series that has been seen, its routes and then an empty one.
  std::vector<Route> routes_{1};
  std::vector<std::string> made_{1};
  HashIndex<std::uint32_t> starts_;
};

}  // namespace outlierd
