#pragma once

#include <deque>
#include <map>

#include "daemon/cluster/layout.hpp"

namespace outlierd::cluster {

// Each producer's last batch in one partition, now and as of any later checkpoint.
class Producers {
 public:
  Producers() = default;
  explicit Producers(const std::vector<Slice::Producer>& stored) {
    for (const auto& producer : stored)
      latest_[producer.name] = (settled_[producer.name] = producer).batch;
  }

  // False for a repeat.
  bool take(const Record& record) {
    if (record.producer.empty()) return true;
    const auto [known, is_new] = latest_.try_emplace(record.producer, record.batch);
    if (!is_new && known->second >= record.batch) return false;
    known->second = record.batch;
    recent_.push_back({record.seq, {record.producer, record.batch, record.wall_clock.value_or(0)}});
    return true;
  }

  std::vector<Slice::Producer> as_of(const Checkpoint& checkpoint) {
    constexpr Micros kMemory = 30 * kDay;
    for (; !recent_.empty() && recent_.front().first <= checkpoint.seq; recent_.pop_front()) {
      settled_[recent_.front().second.name] = recent_.front().second;
    }
    std::erase_if(settled_, [&](const auto& entry) {
      return entry.second.seen_at < checkpoint.wall_clock - kMemory;
    });
    latest_.clear();
    std::vector<Slice::Producer> all;
    for (const auto& [name, producer] : settled_) latest_[name] = all.emplace_back(producer).batch;
    for (const auto& [seq, producer] : recent_) latest_[producer.name] = producer.batch;
    return all;
  }

 private:
  std::map<std::string, std::int64_t> latest_;
  std::map<std::string, Slice::Producer> settled_;
  std::deque<std::pair<std::uint64_t, Slice::Producer>> recent_;
};

}  // namespace outlierd::cluster
