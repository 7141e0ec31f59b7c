#pragma once

#include <future>
#include <optional>
#include <stop_token>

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

}  // namespace outlierd
