// How a partition's series are saved and restored.
#include "daemon/engine/partition.hpp"
#include "daemon/log.hpp"
#include "protocol/stored/archive.hpp"
#include "protocol/stored/snapshot.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {

bool Partition::restore(const Snapshot& snapshot, Output& output) {
  if (lacks_memory_for(nullptr)) {
    ++output.unloaded;
    return true;
  }
  try {
    if (is_collector_name(snapshot.series)) {
      collectors_.restore(snapshot);
      relay(output);
      return true;
    }
    Monitor monitor = decode_snapshot(snapshot.bytes);
    Series* known = find(snapshot.series);
    Series& series = known != nullptr ? *known : create(snapshot.series, output);
    series.monitor = std::move(monitor);
    series.seen_through = snapshot.seq;
    const Micros first = series.monitor.likely_first_time(*series.settings);
    if (known == nullptr) update_inventory(Inventory::Change::Kind::kArrived, series, first, first);
    note_dropping(series, output);
    table_.note_deadline(series);
    return true;
  } catch (const DamagedData& error) {
    static log::Throttle damage;
    damage.warn("the snapshot of series {} is damaged ({}); it starts over",
                in_quotes(snapshot.series), error.what());
    gone_.push_back(snapshot.series);
    return false;
  }
}

Snapshot Partition::snapshot_of(const Series& series) const {
  return {series.name, std::max(seq_, series.seen_through),
          compress_snapshot(encode_snapshot(series.monitor))};
}

void Partition::begin_checkpoint(bool with_unchanged) {
  for (std::size_t i = 0; with_unchanged && i < table_.all().size(); ++i)
    table_.all()[i]->is_changed = true;
  checkpoint_ = {seq_, PartitionState{rules_->encode(), mutes_, acts_through_}.encode(),
                 wall_clock_, with_unchanged};
  checkpoint_seq_ = seq_;
  collectors_.begin_checkpoint(with_unchanged);
  unvisited_ = table_.all().size();
}

void Partition::abandon_checkpoint() {
  checkpoint_.reset();
  gone_.clear();
  collectors_.abandon_checkpoint();
}

Partition::Slice Partition::next_slice(std::size_t most_bytes) {
  Slice slice;
  for (std::string& name : std::exchange(gone_, {})) {
    if (find(name) == nullptr) slice.snapshots.push_back({std::move(name), seq_, {}});
  }
  while (auto snapshot = collectors_.next_snapshot(seq_)) {
    slice.bytes += slice.snapshots.emplace_back(std::move(*snapshot)).bytes.size();
    if (slice.bytes >= most_bytes) return slice;
  }
  for (unvisited_ = std::min(unvisited_, table_.all().size());
       unvisited_ > 0 && slice.bytes < most_bytes;) {
    Series& series = *table_.all()[--unvisited_];
    if (!std::exchange(series.is_changed, false)) continue;
    slice.snapshots.push_back(snapshot_of(series));
    slice.bytes += slice.snapshots.back().bytes.size();
  }
  if (unvisited_ == 0) slice.checkpoint = std::exchange(checkpoint_, std::nullopt);
  return slice;
}

}  // namespace outlierd
