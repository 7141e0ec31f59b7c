#include "daemon/cluster/leases.hpp"

#include <algorithm>
#include <map>

#include "daemon/log.hpp"
#include "daemon/random_id.hpp"

namespace outlierd::cluster {
namespace {

std::string key_of(std::uint8_t partition) {
  return fmt::format("partition.{}", partition);
}

}  // namespace

Leases::Leases(Nats& nats, const Streams& streams)
    : nats_(nats), streams_(streams), node_(random_id()) {}

Leases::View Leases::view() const {
  const std::scoped_lock lock(mutex_);
  return view_;
}

std::string Leases::tenure(std::uint8_t partition) const {
  const std::scoped_lock lock(mutex_);
  return view_.tenures[partition];
}

void Leases::set_tenure(std::uint8_t partition, std::string tenure) {
  const std::scoped_lock lock(mutex_);
  view_.tenures[partition] = std::move(tenure);
}

bool Leases::still_holds(std::uint8_t partition, const std::string& tenure) {
  const auto lease = nats_.last(streams_.leases, key_of(partition));
  return lease && lease->data == tenure;
}

void Leases::renew(const std::string& settings) {
  nats_.publish(streams_.leases, "node." + node_, node_ + settings);
  std::map<std::string, std::string> nodes{{node_, settings}};
  const auto next = [&](std::uint64_t after) {
    return nats_.next(streams_.leases, "node.*", after);
  };
  for (auto entry = next(0); entry; entry = next(entry->seq)) {
    if (entry->data.size() > node_.size())
      nodes[entry->data.substr(0, node_.size())] = entry->data.substr(node_.size());
  }
  nodes[node_] = settings;
  const bool differ =
      std::ranges::any_of(nodes, [&](const auto& other) { return other.second != settings; });
  {
    const std::scoped_lock lock(mutex_);
    if (nodes.size() != view_.nodes) log::info("the cluster has {} nodes", nodes.size());
    if (differ && !view_.settings_differ)
      log::warn(
          "another node's series settings differ from this one's; each series follows the node "
          "that has it");
    view_.nodes = nodes.size();
    view_.settings_differ = differ;
  }
  // Every node works out the same shares from the same list, and the leases settle any dispute.
  const auto rank = static_cast<std::size_t>(std::distance(nodes.begin(), nodes.find(node_)));
  for (std::uint8_t partition = 0; partition < kPartitions; ++partition)
    renew(partition, partition * nodes.size() / kPartitions == rank);
}

void Leases::renew(std::uint8_t partition, bool is_wanted) {
  const std::string key = key_of(partition);
  std::string held = tenure(partition);
  const auto write = [&](std::uint64_t expected) {
    const auto revision = nats_.publish(streams_.leases, key, is_wanted ? held : "", {expected});
    if (revision) revisions_[partition] = *revision;
    if (revision) set_tenure(partition, is_wanted ? held : "");
    return revision.has_value();
  };
  if (held.empty() ? !is_wanted : write(revisions_[partition])) return;
  // A write whose answer was lost leaves the lease ours under another revision.
  const StreamMessage lease = nats_.last(streams_.leases, key).value_or(StreamMessage{});
  if (!held.empty() && lease.data == held && write(lease.seq)) return;
  set_tenure(partition, "");
  held = node_ + random_id();
  if (is_wanted && (lease.data.empty() || lease.data.starts_with(node_))) write(lease.seq);
}

void Leases::leave() {
  for (std::uint8_t partition = 0; partition < kPartitions; ++partition) renew(partition, false);
  nats_.publish(streams_.leases, "node." + node_, "");
}

}  // namespace outlierd::cluster
