#pragma once

#include <atomic>

#include "daemon/store/state_keeper.hpp"

namespace outlierd {

// A piece of work for the thread that writes the state.
struct WriterTask {
  std::function<void()> write;  // inside the transaction; it may run again after a rollback
  std::function<void()> finish;
  // Absent: the task is kept until it succeeds.
  std::function<void(const std::string&)> give_up = {};
};

// A side log of the single node's store, which keeps the cursors.
class SqliteSideLog final : public SideLog {
 public:
  using Submit = std::function<void(WriterTask)>;
  SqliteSideLog(Side side, StateKeeper& keeper, MessageLog& store, Submit submit);

  void append(std::optional<std::uint64_t> after, std::vector<NewAlert> messages,
              std::function<void(std::string)> done) override;
  void listen(OnStored on_stored) override { on_stored_ = std::move(on_stored); }
  void read(AlertQuery query, std::function<void(AlertPage)> done) override;

  void load_cursor(std::string name, std::function<void(std::string)> done) override {
    store_.load_cursor(std::move(name), std::move(done));
  }
  void save_cursor(std::string name, std::string cursor) override {
    store_.save_cursor(std::move(name), std::move(cursor));
  }
  [[nodiscard]] std::string log_id() const override { return store_.log_id(); }
  [[nodiscard]] std::uint64_t last_seq() const override { return last_seq_; }

 private:
  StateKeeper& keeper_;
  SideTable table_;
  MessageLog& store_;
  Submit submit_;
  OnStored on_stored_;
  std::atomic<std::uint64_t> last_seq_;
};

}  // namespace outlierd
