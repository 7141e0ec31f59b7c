#pragma once

#include <functional>
#include <future>
#include <vector>

#include "config/config.hpp"
#include "daemon/clock.hpp"
#include "daemon/engine/batch.hpp"
#include "daemon/engine/router.hpp"
#include "daemon/engine/shared_inventory.hpp"

namespace outlierd {

// The daemon's shards without its journal, sockets or clock. Alerts come out in the order of the
// observations that caused them, whatever the number of threads.
class Backtest final : public ObservationSink {
 public:
  using OnAlert = std::function<void(const std::string& message)>;
  using OnProgress = std::function<void(std::uint64_t observations)>;
  // With `on_evidence`, it is given each message of an alert's points.
  Backtest(const Config& config, OnAlert on_alert, OnProgress on_progress = {},
           OnAlert on_evidence = {});
  Backtest(const Backtest&) = delete;
  Backtest& operator=(const Backtest&) = delete;
  ~Backtest() override = default;

  std::string_view take(std::string_view series, const Observation& observation) override;
  Time now() override;
  // Until it has applied all that it has taken.
  void catch_up();
  void finish(bool closes_open_slots);

  // These two only after catch_up() or finish(). They are sorted by name.
  [[nodiscard]] const Series* find(std::string_view name) const;
  [[nodiscard]] std::vector<const Series*> series() const;

  // All but the alerts, summed over what has finished.
  [[nodiscard]] const Output& totals() const { return totals_; }
  [[nodiscard]] const SharedInventory& inventory() const { return inventory_; }
  [[nodiscard]] const std::vector<Shard>& shards() const { return shards_; }

 private:
  void launch(Record record);
  void collect();
  // Returns whether any collector had something to pass on.
  bool finish_relays();

  OnAlert on_alert_;
  OnProgress on_progress_;
  OnAlert on_evidence_;
  SharedInventory inventory_;
  std::vector<Shard> shards_;
  std::vector<Batch> batches_;  // one for each
  Router router_;
  EntryWriter writer_;
  std::string relayed_;  // entries from collectors, which go with the next record
  Record running_;
  std::vector<std::future<Output>> outputs_;
  Output totals_;
  std::uint64_t record_seq_ = 0;
  std::uint64_t alert_seq_ = 0;
  ArrivalClock clock_;
};

}  // namespace outlierd
