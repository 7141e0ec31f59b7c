#pragma once

#include "daemon/cluster/log_reader.hpp"

namespace outlierd::cluster {

// A side log of the cluster's store, which keeps the cursors and runs the errands.
class JetStreamSideLog final : public SideLog {
 public:
  struct Hooks {
    std::function<void(std::function<void()>)> add_errand;
    std::function<void(std::uint64_t seq)> spread;
  };
  JetStreamSideLog(Nats& nats, const Stream& stream, MessageLog& store, Hooks hooks)
      : nats_(nats),
        stream_(stream),
        store_(store),
        hooks_(std::move(hooks)),
        reader_(nats, stream) {}

  void start() { reader_.start(on_stored_); }
  [[nodiscard]] LogReader& reader() { return reader_; }

  void append(std::optional<std::uint64_t> after, std::vector<NewAlert> messages,
              std::function<void(std::string)> done) override {
    hooks_.add_errand([this, after, messages = std::move(messages), done = std::move(done)] {
      done(publish(after, messages));
    });
  }
  void listen(OnStored on_stored) override { on_stored_ = std::move(on_stored); }
  void read(AlertQuery query, std::function<void(AlertPage)> done) override {
    hooks_.add_errand(
        [this, query = std::move(query), done = std::move(done)] { done(reader_.read(query)); });
  }

  void load_cursor(std::string name, std::function<void(std::string)> done) override {
    store_.load_cursor(std::move(name), std::move(done));
  }
  void save_cursor(std::string name, std::string cursor) override {
    store_.save_cursor(std::move(name), std::move(cursor));
  }
  [[nodiscard]] std::string log_id() const override { return store_.log_id(); }
  [[nodiscard]] std::uint64_t last_seq() const override { return reader_.last_seq(); }

 private:
  // Returns why it failed; empty if it did not.
  std::string publish(std::optional<std::uint64_t> after, const std::vector<NewAlert>& messages);

  Nats& nats_;
  const Stream& stream_;
  MessageLog& store_;
  Hooks hooks_;
  OnStored on_stored_ = [](const std::vector<StoredAlert>& /*messages*/) {};
  LogReader reader_;
};

}  // namespace outlierd::cluster
