#pragma once

#include <functional>
#include <string>
#include <vector>

#include "daemon/cli/client.hpp"
#include "daemon/clock.hpp"
#include "protocol/files/observation_file.hpp"

namespace outlierd::cli {

// Sends lines in acknowledged batches. Each has a producer and a number, so trying again is safe.
class Sender {
 public:
  using OnError = std::function<void(const LineError&)>;
  Sender(Client& client, bool history, OnError on_error);

  // `number` is the line's place in the user's file.
  void add_line(std::string_view line, std::size_t number);
  void add(std::string_view series, const Observation& observation, std::size_t number);
  // Throws if the daemon does not take the batch, however often it is tried.
  void flush();

  [[nodiscard]] std::uint64_t accepted() const { return accepted_; }
  [[nodiscard]] std::uint64_t rejected() const { return rejected_; }

 private:
  void deliver(std::string_view text, std::span<const std::size_t> numbers);
  Json exchange(std::string_view text);

  Client& client_;
  bool history_;
  OnError on_error_;
  std::string producer_;
  std::int64_t batch_ = 0;
  std::string text_;
  std::vector<std::size_t> numbers_;
  bool has_been_answered_ = false;
  std::uint64_t accepted_ = 0;
  std::uint64_t rejected_ = 0;
};

// Passes a CSV file's observations to a Sender.
class SendingSink final : public ObservationSink {
 public:
  SendingSink(Sender& sender, ObservationFile& file, std::function<void()> after_each)
      : sender_(sender), file_(file), after_each_(std::move(after_each)) {}

  std::string_view take(std::string_view series, const Observation& observation) override {
    sender_.add(series, observation, file_.line_number());
    after_each_();
    return {};
  }
  Time now() override { return {wall_time()}; }

 private:
  Sender& sender_;
  ObservationFile& file_;
  std::function<void()> after_each_;
};

}  // namespace outlierd::cli
