#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "config/series_rules.hpp"
#include "core/incidents/inventory.hpp"
#include "core/stream/monitor.hpp"
#include "daemon/engine/evidence_ration.hpp"
#include "daemon/engine/file_tallies.hpp"
#include "daemon/engine/hash_index.hpp"
#include "daemon/engine/jump_filter.hpp"
#include "daemon/engine/roster.hpp"
#include "daemon/engine/visits.hpp"
#include "daemon/store/store.hpp"
#include "protocol/stored/mutes.hpp"

namespace outlierd {

class MemoryBudget;
class SharedInventory;

// What a process' partitions have in common. The pointers may be null.
struct Commons {
  enum class Keeps : std::uint8_t { kNoEvidence, kRationedEvidence, kAllEvidence };

  const MemoryBudget* memory = nullptr;
  SharedInventory* inventory = nullptr;
  Keeps keeps = Keeps::kNoEvidence;
};

// It just fits the allocator's 3.5 KB; the next size is 4 KB.
struct Series {
  std::string name;
  const Settings* settings = nullptr;
  std::uint32_t place = 0;         // in its partition's list
  bool is_changed = false;         // since its last snapshot
  bool awaits_adoption = false;    // it has replayed a record that an older version judged
  bool is_dropping = false;        // as it has been counted
  std::uint64_t seen_through = 0;  // a record to which it is ahead of its partition
  Monitor monitor = {};
};

// What applying one record to some partitions has led to.
struct Output {
  std::vector<NewAlert> alerts;
  std::vector<std::uint32_t> positions;  // for each alert, which entry of the record caused it
  std::uint64_t observations = 0;
  std::uint64_t late = 0;
  std::uint64_t duplicate = 0;
  std::uint64_t ahead = 0;
  std::uint64_t invalid = 0;
  std::int64_t dropping = 0;  // the change in the number of such series
  std::uint64_t refits = 0;
  std::uint64_t failed_refits = 0;
  std::uint64_t expired = 0;
  std::uint64_t restarted = 0;  // by a change of settings
  std::uint64_t shed = 0;       // observations, for want of memory
  std::uint64_t unloaded = 0;   // snapshots, likewise
  // The series that have come and gone.
  std::vector<Roster::Claim> added;
  std::vector<std::uint64_t> removed;

  void count(const Tally& after, const Tally& before);
};

// The series whose names hash to one partition: the unit that is snapshotted, recovered and, in a
// cluster, moved. It is a pure function of its checkpoint and the records after it, unless memory
// runs out: then new and young series are passed over, so that the others live.
class Partition {
 public:
  Partition(std::uint8_t number, SharedRules rules, Mutes mutes, const Checkpoint& checkpoint,
            std::uint64_t alerts_through, const Commons& commons);
  // Its series leave this process.
  void give_up(Output& output);

  // False if the snapshot is damaged; its series then starts over.
  bool restore(const Snapshot& snapshot, Output& output);
  // An older version has judged the records up to `through`, and left these alerts open. Each
  // series adopts its own once replay has brought it there.
  void inherit(std::uint64_t through, std::shared_ptr<const OpenAlerts> open);

  // Whether the record is for this partition and new to it.
  [[nodiscard]] bool is_concerned(const Record& record) const;
  // If so, it becomes the current one.
  bool begin(const Record& record);
  // Counts a series that a batch is about to create, or takes that back, so that the first alerts
  // of a new fleet are grouped with all of it in view.
  void expect(std::string_view name, bool is_expected);
  // Null if the series is new and there is no memory for it.
  Series* observe(Visits& visits, Visits::Visit& visit, Output& output);
  // Any kind of record but observations. `rules` are those of a settings record.
  void apply(const Record& record, const SharedRules& rules, Output& output);

  [[nodiscard]] Series* find(std::string_view name) const;
  [[nodiscard]] Series* find_by_hash(std::uint64_t hash) const { return index_.find(hash).series; }
  // How surprising a series' next value looks; 0 if the series is new.
  float surprise_at(std::uint64_t hash, double value) {
    Known* known = index_.locate(hash);
    return known != nullptr ? known->jumps.surprise_at(value) : 0;
  }
  // For a lookup this many later.
  static constexpr std::size_t kLookupsUnderWay = 12;
  void prefetch(std::uint64_t hash) const { index_.prefetch(hash); }
  [[nodiscard]] const std::vector<std::unique_ptr<Series>>& series() const { return series_; }
  [[nodiscard]] const SharedRules& rules() const { return rules_; }
  [[nodiscard]] const Mutes& mutes() const { return mutes_; }
  [[nodiscard]] const FileTallies& files() const { return files_; }
  [[nodiscard]] std::uint64_t seq() const { return seq_; }
  // No series needs a tick before this wall-clock time.
  [[nodiscard]] Micros earliest_deadline() const {
    return std::min(earliest_deadline_, mutes_.earliest_end());
  }

  [[nodiscard]] Snapshot snapshot_of(const Series& series) const;
  // A checkpoint is made a slice at a time, between batches, so that none waits long.
  struct Slice {
    std::vector<Snapshot> snapshots;
    std::size_t bytes = 0;
    std::optional<Checkpoint> checkpoint;  // with the last slice
  };
  void begin_checkpoint(bool with_unchanged);
  // The record as of which its last checkpoint began.
  [[nodiscard]] std::uint64_t checkpoint_seq() const { return checkpoint_seq_; }
  [[nodiscard]] bool is_checkpointing() const { return checkpoint_.has_value(); }
  [[nodiscard]] std::size_t unsaved() const { return checkpoint_ ? unvisited_ : 0; }
  Slice next_slice(std::size_t most_bytes);
  // For a store that keeps no snapshots.
  void abandon_checkpoint();

 private:
  struct Known {
    Series* series = nullptr;
    JumpFilter jumps = {};

    bool operator==(const Known& other) const { return series == other.series; }
  };

  [[nodiscard]] bool lacks_memory_for(const Series* series) const;
  Series& create(std::string_view name, std::uint64_t hash, Output& output);
  void remove(Series& series, Micros now, Output& output);
  // Runs one input to a series' Monitor and takes up what follows from it.
  template <class Input>
  void feed(Series& series, Output& output, Input input);
  // feed() without the deadline, for an input from the record `seq`.
  template <class Input>
  void run(Series& series, std::uint64_t seq, Output& output, Input input);
  // Runs an input on behalf of a file, which hears what became of its rows.
  template <class Input>
  void account_to(std::uint64_t file, const Monitor& monitor, Output& output, Input input);
  void take(Monitor& monitor, const Settings& settings, const Visits::Stop& stop, Output& output);
  void end_file(std::uint64_t file, Micros now, Output& output);
  static void note_dropping(Series& series, Output& output);
  void adopt_alerts(Series& series);
  void note_deadline(const Series& series);
  void hand_over_alerts(Series& series, std::uint64_t seq, Output& output);
  std::string evidence_of(const Series& series, const Alert& alert);
  void update_inventory(Inventory::Change::Kind kind, const Series& series, Micros at = 0,
                        Micros first = 0);
  void change_rules(const SharedRules& rules, Micros now, Output& output);
  // Mutes, and what operators say of one series.
  void obey(const Record& record, Micros now, Output& output);
  void end_mutes(Output& output);
  template <class Input>
  void feed_all(Output& output, Input input);
  void tick(Micros now, Output& output);
  void forget_matching(const std::string& glob, Micros now, Output& output);

  std::uint8_t number_;
  Commons commons_;
  SharedRules rules_;
  Mutes mutes_;
  std::uint64_t seq_;
  std::uint64_t checkpoint_seq_;
  std::uint64_t alerts_through_;
  std::shared_ptr<const OpenAlerts> inherited_;
  Micros wall_clock_;
  Micros previous_wall_clock_ = 0;
  std::vector<std::unique_ptr<Series>> series_;
  std::vector<Micros> deadlines_;  // beside the series, so that a tick need not touch them
  Micros earliest_deadline_;
  HashIndex<Known> index_;
  std::vector<Alert> alerts_;
  FileTallies files_;
  EvidenceRation ration_;
  std::vector<std::string> gone_;  // since the last slice
  std::optional<Checkpoint> checkpoint_;
  std::size_t unvisited_ = 0;  // the series before this place still await the checkpoint
};

}  // namespace outlierd
