#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "config/series_rules.hpp"
#include "core/incidents/inventory.hpp"
#include "daemon/engine/collector_table.hpp"
#include "daemon/engine/evidence_ration.hpp"
#include "daemon/engine/file_tallies.hpp"
#include "daemon/engine/output.hpp"
#include "daemon/engine/series_table.hpp"
#include "daemon/engine/visits.hpp"
#include "protocol/stored/partition_state.hpp"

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

// The series and collectors whose names hash to one partition: the unit that is snapshotted,
// recovered and, in a cluster, moved. It is a pure function of its checkpoint and the records after
// it, unless memory runs out: then new and young series are passed over, so that the others live.
class Partition {
 public:
  Partition(std::uint8_t number, SharedRules rules, PartitionState state,
            const Checkpoint& checkpoint, std::uint64_t alerts_through, const Commons& commons);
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
  // Hands over what its collectors have given out.
  void relay(Output& output);

  [[nodiscard]] CollectorTable& collectors() { return collectors_; }
  [[nodiscard]] SeriesTable& table() { return table_; }
  [[nodiscard]] Series* find(std::string_view name) const { return table_.find(name); }
  [[nodiscard]] const std::vector<std::unique_ptr<Series>>& series() const { return table_.all(); }
  [[nodiscard]] bool has_open_alert(std::string_view series, std::uint64_t id) const;
  [[nodiscard]] std::uint64_t acts_through() const { return acts_through_; }
  [[nodiscard]] const SharedRules& rules() const { return rules_; }
  [[nodiscard]] const Mutes& mutes() const { return mutes_; }
  [[nodiscard]] const FileTallies& files() const { return files_; }
  [[nodiscard]] std::uint8_t number() const { return number_; }
  [[nodiscard]] std::uint64_t seq() const { return seq_; }
  // No series needs a tick before this wall-clock time.
  [[nodiscard]] Micros earliest_deadline() const {
    return std::min(
        {table_.earliest_deadline(), collectors_.earliest_deadline(), mutes_.earliest_end()});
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
  using Input = std::function<void(Monitor&, const Settings&)>;

  [[nodiscard]] bool lacks_memory_for(const Series* series) const;
  Series& create(std::string_view name, Output& output);
  // Runs one input from the record `seq` to a series' Monitor, and takes up what follows from it.
  template <class AnyInput>
  void run(Series& series, std::uint64_t seq, Output& output, AnyInput input);
  // The same for the current record, and with the series' next deadline.
  void feed(Series& series, Output& output, const Input& input);
  // Runs an input on behalf of a file, which hears what became of its rows.
  template <class FileInput>
  void account_to(std::uint64_t file, const Monitor& monitor, Output& output, FileInput input) {
    const Tally before = monitor.intake().tally();
    input();
    files_.of(file).add(monitor.intake().tally(), before);
    output.count(monitor.intake().tally(), before);
  }
  void take(Monitor& monitor, const Settings& settings, const Visits::Stop& stop, Output& output);
  void take_relayed(Monitor& monitor, const Settings& settings, const Visits::Stop& stop);
  void start_monitor(Series& series);
  static void note_dropping(Series& series, Output& output);
  void adopt_alerts(Series& series);
  void hand_over_alerts(Series& series, std::uint64_t seq, Output& output);
  std::string evidence_of(const Series& series, const Alert& alert);
  void update_inventory(Inventory::Change::Kind kind, const Series& series, Micros at = 0,
                        Micros first = 0);

  // In partition_records.cpp.
  void apply_to_series(const Record& record, const SharedRules& rules, Output& output);
  void feed_all(Output& output, const Input& input);
  void remove(Series& series, Micros now, Output& output);
  void tick(const Record& record, Micros now, Output& output);
  void end_file(std::uint64_t file, Micros now, Output& output);
  void change_rules(const SharedRules& rules, Micros now, Output& output);
  void obey(const Record& record, Micros now, Output& output);
  void end_mutes(Output& output);
  void end_orphan(const Record& record, Micros now, Output& output);

  std::uint8_t number_;
  Commons commons_;
  SharedRules rules_;
  Mutes mutes_;
  std::uint64_t acts_through_;
  std::uint64_t seq_;
  std::uint64_t checkpoint_seq_;
  std::uint64_t alerts_through_;
  std::shared_ptr<const OpenAlerts> inherited_;
  Micros wall_clock_;
  Micros previous_wall_clock_ = 0;
  SeriesTable table_;
  CollectorTable collectors_;
  std::vector<Alert> alerts_;
  FileTallies files_;
  EvidenceRation ration_;
  std::vector<std::string> gone_;  // since the last slice
  std::optional<Checkpoint> checkpoint_;
  std::size_t unvisited_ = 0;  // the series before this place still await the checkpoint
};

}  // namespace outlierd
