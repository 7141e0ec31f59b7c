#pragma once

#include <map>
#include <set>

#include "daemon/engine/engine.hpp"
#include "daemon/operators/acknowledgements.hpp"
#include "daemon/store/log_follower.hpp"
#include "protocol/stored/operator_act.hpp"

namespace outlierd {

// What operators did. An act is one entry in a log, so it happens wholly or not at all. Every node
// follows that log, keeps the mutes and acknowledgements that it adds up to, and passes each act on
// to the partitions' journals. A partition obeys the first copy.
class OperatorLog final : public LogFollower {
 public:
  OperatorLog(Engine& engine, Acknowledgements& acknowledgements)
      : LogFollower(engine.store(), Log::kOperators, "what operators did is held up"),
        engine_(engine),
        acknowledgements_(acknowledgements) {}
  ~OperatorLog() override { stop(); }

  // Without an error the act is stored, and has as a rule reached the journals.
  void append(const OperatorAct& act, Done done);
  // Those in force, oldest first. On the follower's thread, as in when_current().
  [[nodiscard]] std::vector<Mute> mutes() const;

 private:
  struct LoggedMute {
    Mute mute;
    std::uint64_t seq = 0;
  };

  std::uint64_t resume() override;
  void take(const LogPage& page) override;
  Micros end_pass() override;
  void add_up(const OperatorAct& act, std::uint64_t seq);
  std::vector<std::uint64_t> alerts_of(const OperatorAct& act) const;
  std::vector<Record> records_of(const OperatorAct& act) const;
  std::vector<OperatorAct> acts_that_partitions_lack() const;

  Engine& engine_;
  Acknowledgements& acknowledgements_;
  std::map<std::string, LoggedMute> mutes_;  // by id
  std::set<std::string> ended_mutes_;
  std::uint64_t taken_ = 0;
  std::uint64_t tried_ = 0;
  std::optional<std::uint64_t> passed_on_;
  std::uint64_t recoveries_seen_ = 0;
};

}  // namespace outlierd
