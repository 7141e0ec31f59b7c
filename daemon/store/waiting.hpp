#pragma once

#include <future>
#include <optional>
#include <stop_token>

#include "daemon/store/store.hpp"

namespace outlierd {

// Waits for the callback that `ask` is given; absent if the stop comes first.
template <class Result, class Ask>
std::optional<Result> answer_to(const std::stop_token& stop, Ask ask) {
  const auto promise = std::make_shared<std::promise<Result>>();
  auto future = promise->get_future();
  ask([promise](Result result) { promise->set_value(std::move(result)); });
  while (future.wait_for(std::chrono::milliseconds(100)) != std::future_status::ready) {
    if (stop.stop_requested()) return std::nullopt;
  }
  return future.get();
}

// These two throw std::runtime_error at the stop, and the second also if the log cannot be read.
template <class Result>
Result required(std::optional<Result> answer) {
  if (!answer) throw std::runtime_error("the daemon is stopping");
  return std::move(*answer);
}

inline AlertPage page_of(MessageLog& log, const AlertQuery& query, const std::stop_token& stop) {
  AlertPage page =
      required(answer_to<AlertPage>(stop, [&](auto done) { log.read(query, std::move(done)); }));
  if (!page.error.empty()) throw std::runtime_error(page.error);
  return page;
}

}  // namespace outlierd
