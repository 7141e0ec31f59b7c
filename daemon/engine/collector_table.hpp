#pragma once

#include <limits>
#include <map>

#include "core/references/collector.hpp"
#include "daemon/engine/output.hpp"
#include "daemon/engine/router.hpp"

namespace outlierd {

// One partition's collectors. What they give out is gathered as entries, which go through the
// journal to the partitions of the series that they are for.
class CollectorTable final : Collector::Context {
 public:
  explicit CollectorTable(SharedRules rules) : rules_(rules), router_(std::move(rules)) {}

  void take(const Entry& copy, const Record& record);
  // Any kind of record but observations and settings. `downtime` is that of a kResume.
  void apply(const Record& record, Micros downtime);
  void change_rules(SharedRules rules, std::uint64_t seq);
  // Lets the collectors of a series know that it has been dropped.
  void announce_end_of(std::string_view series);
  // Returns the entries since the last call, and notes in `output` what has come to be lacking.
  std::string finish(Output& output);
  // They leave this process.
  void give_up(Output& output) const;

  [[nodiscard]] Micros earliest_deadline() const { return earliest_deadline_; }

  // Throws DamagedData.
  void restore(const Snapshot& snapshot);
  void begin_checkpoint(bool with_unchanged);
  void abandon_checkpoint() { gone_.clear(); }
  // Absent once all that had changed are saved. `seq` is the partition's.
  std::optional<Snapshot> next_snapshot(std::uint64_t seq);

 private:
  static constexpr Micros kNever = std::numeric_limits<Micros>::max();

  struct Held {
    Collector collector;
    std::uint64_t seen_through = 0;  // a record to which it is ahead of its partition
    Micros deadline = kNever;
    bool is_changed = false;  // since its last snapshot
    bool is_touched = false;  // since its deadline was looked at
    bool is_lacking = false;  // as it has been reported
  };

  [[nodiscard]] const Settings& settings_of(std::string_view series) const override {
    return rules_->resolve(series);
  }
  [[nodiscard]] std::optional<Link> link_of(std::string_view series,
                                            std::string_view collector) const override;
  void refer(std::string_view series, std::uint8_t place, Time time,
             const Reference& reference) override;
  void derive(std::string_view series, const Observation& point, const Breakdown& breakdown,
              bool history) override;

  template <class Input>
  void run(std::uint64_t hash, Held& held, std::uint64_t seq, Input input);

  SharedRules rules_;
  Router router_;
  std::map<std::uint64_t, Held> all_;  // by the hash of the name
  std::vector<std::uint64_t> touched_;
  std::vector<std::uint64_t> unsaved_;
  std::vector<std::string> gone_;  // since the last snapshot
  Micros earliest_deadline_ = kNever;
  EntryWriter output_;
};

}  // namespace outlierd
