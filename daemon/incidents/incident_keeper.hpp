#pragma once

#include "core/incidents/grouper.hpp"
#include "daemon/engine/queries.hpp"
#include "daemon/incidents/membership.hpp"
#include "daemon/store/log_follower.hpp"

namespace outlierd {

// Follows the alert log through a Grouper into the logs of incidents and of their members. It must
// not start before the series have been loaded.
//
// Its cursor holds the Grouper, and is saved now and then. After a kill or a failure it begins
// again from there, and first recalls what the incident log shows it to have reported since.
class IncidentKeeper final : public LogFollower {
 public:
  IncidentKeeper(const Config& config, Engine& engine, Fleet& fleet);
  ~IncidentKeeper() override;

  [[nodiscard]] Membership membership_of(std::uint64_t alert, std::uint64_t seq);
  [[nodiscard]] std::uint64_t behind() const;

 private:
  std::uint64_t resume() override;
  void take(const LogPage& page) override;
  Micros end_pass() override;
  void group(const LogPage& page);
  void mark_turnover(std::vector<MemberAlert>& alerts);
  void give_up_lost_incidents();
  std::vector<NewEntry> new_members();
  void publish();
  void save();
  SharedInventory::Answer ask_inventory(std::span<const std::uint64_t> traits,
                                        std::span<const Turnover::Question> silences);
  std::vector<std::int64_t> sizes_of(std::span<const std::uint64_t> traits);

  Engine& engine_;
  Fleet& fleet_;
  std::vector<ReceiverConfig> receivers_;  // of incidents
  Micros retention_;
  std::uint64_t incident_seq_ = 0;
  std::unordered_map<std::uint64_t, std::size_t> members_logged_;  // by open incident
  bool is_saved_ = true;
  Micros next_save_ = 0;
  Micros next_sweep_ = 0;

  std::mutex grouper_mutex_;
  std::condition_variable grouped_;
  std::optional<Grouper> grouper_;
  std::atomic<std::uint64_t> alert_seq_ = 0;
  std::uint64_t given_up_on_ = 0;  // nobody waits for this seq any more
};

}  // namespace outlierd
