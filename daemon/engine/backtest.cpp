#include "daemon/engine/backtest.hpp"

#include <algorithm>

#include "daemon/engine/engine.hpp"
#include "protocol/wire/alert_json.hpp"

namespace outlierd {

Backtest::Backtest(const Config& config, OnAlert on_alert, OnProgress on_progress,
                   OnAlert on_evidence)
    : on_alert_(std::move(on_alert)),
      on_progress_(std::move(on_progress)),
      on_evidence_(std::move(on_evidence)),
      shards_(thread_count(config)),
      router_(config.rules) {
  const Commons commons{nullptr, &inventory_,
                        on_evidence_ ? Commons::Keeps::kAllEvidence : Commons::Keeps::kNoEvidence};
  for (std::uint8_t partition = 0; partition < kPartitions; ++partition) {
    shards_[partition % shards_.size()].gain(partition, {}, 0, config.rules, commons);
  }
  for (Shard& shard : shards_) batches_.emplace_back(shard);
}

std::string_view Backtest::take(std::string_view series, const Observation& observation) {
  constexpr std::uint32_t kEntriesInRecord = 32'768;
  const std::uint64_t hash = stable_hash(series);
  writer_.add({series, observation, partition_of(hash)});
  router_.add_copies(series, hash, observation, writer_);
  if (writer_.count() >= kEntriesInRecord) launch(writer_.take());
  return {};
}

Time Backtest::now() {
  return {clock_.next()};
}

const Series* Backtest::find(std::string_view name) const {
  return shards_[partition_of(stable_hash(name)) % shards_.size()].find(name);
}

std::vector<const Series*> Backtest::series() const {
  std::vector<const Series*> all;
  for (const Shard& shard : shards_) {
    shard.for_each_partition([&](std::uint8_t /*number*/, const Partition& partition) {
      for (const auto& each : partition.series()) all.push_back(each.get());
    });
  }
  std::ranges::sort(all, {}, &Series::name);
  return all;
}

void Backtest::catch_up() {
  launch(writer_.take());
  finish_relays();
}

void Backtest::finish(bool closes_open_slots) {
  catch_up();
  // A derived series' last point may be what another collector waits for.
  do {
    launch({.kind = Record::Kind::kFlush, .payload = closes_open_slots ? "" : "backlogs"});
  } while (finish_relays());
  launch({.kind = Record::Kind::kStopWaiting});
  collect();
}

bool Backtest::finish_relays() {
  collect();
  const bool has_any = !relayed_.empty();
  for (; !relayed_.empty(); collect()) launch({});
  return has_any;
}

void Backtest::launch(Record record) {
  collect();
  running_ = std::move(record);
  if (running_.kind == Record::Kind::kObservations)
    running_.payload.insert(0, std::exchange(relayed_, {}));
  running_.seq = ++record_seq_;
  for (std::size_t i = 0; i < shards_.size(); ++i) {
    outputs_.push_back(std::async(std::launch::async, [this, i] {
      return running_.kind == Record::Kind::kObservations ? batches_[i].apply(running_)
                                                          : shards_[i].apply(running_);
    }));
  }
}

void Backtest::collect() {
  std::vector<std::pair<std::uint32_t, NewEntry>> alerts;
  std::array<std::string, kPartitions> relayed;
  for (auto& future : outputs_) {
    Output output = future.get();
    for (const auto& [partition, entries] : output.relayed) relayed.at(partition) += entries;
    for (std::size_t i = 0; i < output.alerts.size(); ++i)
      alerts.emplace_back(output.positions[i], std::move(output.alerts[i]));
    totals_.added.insert(totals_.added.end(), output.added.begin(), output.added.end());
    totals_.lacking.insert(totals_.lacking.end(), output.lacking.begin(), output.lacking.end());
    totals_.observations += output.observations;
    totals_.late += output.late;
    totals_.duplicate += output.duplicate;
  }
  outputs_.clear();
  for (const std::string& entries : relayed) relayed_ += entries;
  std::ranges::stable_sort(
      alerts, {}, [](const auto& alert) { return std::pair(alert.first, alert.second.partition); });
  for (const auto& [position, alert] : alerts) {
    on_alert_(alert_message(++alert_seq_, alert.body));
    if (!alert.evidence.empty()) on_evidence_(alert_message(alert_seq_, alert.evidence));
  }
  if (on_progress_) on_progress_(totals_.observations);
}

}  // namespace outlierd
