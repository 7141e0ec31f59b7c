#pragma once

#include <condition_variable>
#include <mutex>
#include <thread>

#include "core/incidents/grouper.hpp"
#include "daemon/engine/queries.hpp"
#include "daemon/incidents/membership.hpp"

namespace outlierd {

// Follows the alert log through a Grouper into the incident log, on a thread of its own.
//
// Its cursor holds the Grouper, and is saved now and then. After a kill or a failure it begins
// again from there, and first recalls what the incident log shows it to have reported since.
class IncidentKeeper {
 public:
  IncidentKeeper(const Config& config, Engine& engine, Fleet& fleet);

  // Once the series have been loaded. Further calls do nothing.
  void start();
  // There are new alerts.
  void wake();
  [[nodiscard]] Membership membership_of(std::uint64_t alert, std::uint64_t seq);
  [[nodiscard]] std::uint64_t behind() const;

 private:
  // All of these throw std::runtime_error, also at the stop.
  void follow();
  void recover();
  // Returns whether the log has more.
  bool take_page(std::uint64_t up_to);
  void mark_turnover(std::vector<MemberAlert>& alerts);
  void publish();
  void save_if_due();
  void save();
  SharedInventory::Answer ask_inventory(std::span<const std::uint64_t> traits,
                                        std::span<const Turnover::Question> silences);
  std::vector<std::int64_t> sizes_of(std::span<const std::uint64_t> traits);

  Engine& engine_;
  Fleet& fleet_;
  AlertLog& alerts_;
  SideLog& incidents_;
  std::vector<ReceiverConfig> receivers_;  // of incidents
  Micros retention_;
  std::stop_token stop_;
  std::uint64_t incident_seq_ = 0;
  bool is_saved_ = true;
  Micros next_save_ = 0;
  Micros next_sweep_ = 0;
  log::Throttle warnings_;

  std::mutex grouper_mutex_;
  std::condition_variable grouped_;
  std::optional<Grouper> grouper_;
  std::atomic<std::uint64_t> alert_seq_ = 0;
  std::uint64_t given_up_on_ = 0;  // nobody waits for this seq any more

  std::mutex news_mutex_;
  std::condition_variable_any wake_;
  bool has_news_ = false;
  std::jthread thread_;
};

}  // namespace outlierd
