#pragma once

#include <array>
#include <mutex>

#include "daemon/cluster/layout.hpp"

namespace outlierd::cluster {

// Who is in the cluster, and which partitions are this node's. A tenure is one unbroken spell of
// ownership, and its random id is the lease's value.
class Leases {
 public:
  Leases(Nats& nats, const Streams& streams);

  // On one thread, several times in each kLeaseTime. `settings` is a hash of the series' rules.
  void renew(const std::string& settings);
  void leave();

  struct View {
    std::size_t nodes = 1;
    bool settings_differ = false;
    std::array<std::string, kPartitions> tenures;  // empty where it is not ours
  };
  [[nodiscard]] View view() const;
  [[nodiscard]] std::string tenure(std::uint8_t partition) const;
  [[nodiscard]] const std::string& node() const { return node_; }
  // Asks JetStream. If true, nobody else has owned the partition since the tenure began.
  bool still_holds(std::uint8_t partition, const std::string& tenure);

 private:
  void renew(std::uint8_t partition, bool is_wanted);
  void set_tenure(std::uint8_t partition, std::string tenure);

  Nats& nats_;
  const Streams& streams_;
  std::string node_;
  std::array<std::uint64_t, kPartitions> revisions_{};
  mutable std::mutex mutex_;
  View view_;
};

}  // namespace outlierd::cluster
