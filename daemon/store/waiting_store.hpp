#pragma once

#include <future>
#include <stdexcept>
#include <stop_token>

#include "daemon/store/store.hpp"

namespace outlierd {

// The store, for a thread that may wait. Each call throws std::runtime_error if it fails, and at
// the stop.
struct WaitingStore {
  // Waits for the callback that `ask` is given.
  template <class Result, class Ask>
  Result wait_for(Ask ask) const {
    const auto promise = std::make_shared<std::promise<Result>>();
    auto future = promise->get_future();
    ask([promise](Result result) { promise->set_value(std::move(result)); });
    while (future.wait_for(std::chrono::milliseconds(100)) != std::future_status::ready) {
      if (stop.stop_requested()) throw std::runtime_error("the daemon is stopping");
    }
    return future.get();
  }
  // The same for a callback that is given an error, or an empty string.
  template <class Ask>
  void complete(Ask ask) const {
    if (const auto error = wait_for<std::string>(ask); !error.empty())
      throw std::runtime_error(error);
  }

  [[nodiscard]] LogPage read(Log log, const LogQuery& query) const {
    auto page = wait_for<LogPage>([&](const auto& done) { store.read(log, query, done); });
    if (!page.error.empty()) throw std::runtime_error(page.error);
    return page;
  }
  [[nodiscard]] std::uint64_t last_seq(Log log) const { return read(log, {.limit = 0}).last_seq; }
  [[nodiscard]] std::string cursor(const std::string& name) const {
    return wait_for<std::string>([&](const auto& done) { store.load_cursor(name, done); });
  }
  void append(Log log, std::optional<std::uint64_t> after, std::vector<NewEntry> entries) const {
    if (entries.empty()) return;
    complete([&](const auto& done) { store.append_to(log, after, std::move(entries), done); });
  }
  // As LogQuery::only_open.
  void for_each_open(Log log, const std::function<void(const LogEntry&)>& take) const {
    for (LogPage page;
         !(page = read(log, {.after = page.through, .only_open = true})).entries.empty();) {
      for (const LogEntry& entry : page.entries) take(entry);
    }
  }

  Store& store;
  std::stop_token stop;
};

}  // namespace outlierd
