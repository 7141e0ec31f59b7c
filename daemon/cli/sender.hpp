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
  struct Options {
    bool history = false;
    bool is_file = false;  // so that its rows count once, and finish() can tell what became of them
    bool replaces = false;
    std::string precision = {};
  };
  Sender(Client& client, Options options, OnError on_error);

  // `number` is the line's place in the user's file. It may hold line breaks in a quoted text.
  void add_line(std::string_view line, std::size_t number);
  void add(std::string_view series, const Observation& observation, std::size_t number);
  // Throws if the daemon does not take the batch, however often it is tried.
  void flush();
  // The daemon's counts for the file; absent if it is too old to keep them, or does not answer.
  std::optional<Json> finish();

  [[nodiscard]] std::uint64_t accepted() const { return accepted_; }
  [[nodiscard]] std::uint64_t rejected() const { return rejected_; }
  [[nodiscard]] const std::optional<LineError>& warning() const { return warning_; }

 private:
  void deliver(std::string_view text, std::span<const std::size_t> numbers);
  Json exchange(const std::vector<std::string_view>& frames);
  std::string next_options();

  Client& client_;
  Options options_;
  OnError on_error_;
  std::string producer_;
  std::int64_t batch_ = 0;
  std::string text_;
  std::vector<std::size_t> numbers_;  // for each line of the text
  std::optional<LineError> warning_;
  bool has_been_answered_ = false;
  std::uint64_t accepted_ = 0;
  std::uint64_t rejected_ = 0;
};

// Passes a table's observations to a Sender.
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
