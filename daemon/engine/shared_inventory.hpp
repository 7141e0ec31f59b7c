#pragma once

#include <mutex>
#include <string>
#include <vector>

#include "core/incidents/inventory.hpp"
#include "protocol/wire/json.hpp"

namespace outlierd {

// The inventory of one process' series. Safe on any thread.
class SharedInventory {
 public:
  void take(const Inventory::Change& change);
  [[nodiscard]] std::vector<std::int64_t> sizes_of(std::span<const std::uint64_t> traits) const;

  // A question is put to every node, and the numbers in their answers are added.
  static std::string question(std::span<const std::uint64_t> traits,
                              std::span<const Turnover::Question> silences);
  [[nodiscard]] std::string answer(const Json& question) const;
  struct Answer {
    std::vector<std::int64_t> sizes;
    std::vector<Turnover::Evidence> evidence;
  };
  static Answer sum_of(const std::vector<std::string>& answers, std::size_t traits,
                       std::size_t silences);

 private:
  mutable std::mutex mutex_;
  Inventory inventory_;
};

}  // namespace outlierd
