#pragma once

#include "config/config.hpp"
#include "daemon/engine/queries.hpp"
#include "daemon/store/store.hpp"

namespace outlierd {

// A store that shares the partitions with the other nodes on the same NATS.
class ClusterStore : public Store {
 public:
  // All the nodes' series, given this one's. Call it once, before start().
  virtual Fleet& join(Fleet& local) = 0;
  // So that other nodes can tell whether theirs differ.
  virtual void describe_rules(const SeriesRules& rules) = 0;
  // Whether this is the one node that does what must be done once, such as delivery.
  [[nodiscard]] virtual bool leads() const = 0;
  // At least 1.
  [[nodiscard]] virtual std::size_t nodes() const = 0;
  virtual void report(JsonWriter& json) const = 0;
};

// Does not wait for NATS. Throws InputError.
std::unique_ptr<ClusterStore> open_jetstream_store(const Config& config);

}  // namespace outlierd
