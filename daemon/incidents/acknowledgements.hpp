#pragma once

#include <deque>
#include <mutex>
#include <unordered_set>

#include "daemon/store/store.hpp"

namespace outlierd {

// The alerts and incidents that someone has seen. A final alert gets no more revisions, so stored
// messages stay as they are, and are marked on their way out. Safe on any thread.
class Acknowledgements {
 public:
  explicit Acknowledgements(SideLog& log) : log_(log) {}

  // Reads what is new in the log, unless a read is under way.
  void catch_up();
  void add(const std::vector<std::string>& ids, std::function<void(std::string error)> done);
  // In any JSON that holds such messages.
  void mark(std::string& json) const;

 private:
  void note(std::string_view id);

  SideLog& log_;
  mutable std::mutex mutex_;
  std::unordered_set<std::uint64_t> ids_;
  std::deque<std::uint64_t> order_;
  std::uint64_t after_ = 0;
  bool is_reading_ = false;
};

// A log as its readers see it.
class MarkedLog final : public MessageLog {
 public:
  MarkedLog(MessageLog& log, const Acknowledgements& marks) : log_(log), marks_(marks) {}

  void read(AlertQuery query, std::function<void(AlertPage)> done) override;
  void load_cursor(std::string name, std::function<void(std::string)> done) override {
    log_.load_cursor(std::move(name), std::move(done));
  }
  void save_cursor(std::string name, std::string cursor) override {
    log_.save_cursor(std::move(name), std::move(cursor));
  }
  [[nodiscard]] std::string log_id() const override { return log_.log_id(); }
  [[nodiscard]] std::uint64_t last_seq() const override { return log_.last_seq(); }

 private:
  MessageLog& log_;
  const Acknowledgements& marks_;
};

// What users read.
struct PublicLogs {
  explicit PublicLogs(Store& store)
      : acknowledgements(store.side_log(Side::kAcknowledgements)),
        alerts(store.alerts(), acknowledgements),
        incidents(store.side_log(Side::kIncidents), acknowledgements) {}

  Acknowledgements acknowledgements;
  MarkedLog alerts;
  MarkedLog incidents;
};

}  // namespace outlierd
