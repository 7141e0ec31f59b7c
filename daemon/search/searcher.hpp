#pragma once

#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>

#include "daemon/search/search_index.hpp"
#include "daemon/store/store.hpp"

namespace outlierd {

// Answers searches from a SearchIndex of each log, on a thread of its own. A board costs nothing
// until it is first searched; it is then filled from the end of its log backwards, between
// searches.
class Searcher {
 public:
  Searcher(MessageLog& incidents, MessageLog& alerts, std::size_t most_rows);

  // `done` is given the reply and whether it is one, on that thread.
  using Done = std::function<void(bool is_answered, std::string json)>;
  void search(SearchQuery query, Done done);
  // No `done` follows its return.
  void stop() { thread_ = {}; }

 private:
  struct Shelf {
    MessageLog& log;
    SearchIndex board;
    // The messages between these have been taken.
    std::uint64_t unread_through = 0;
    std::optional<std::uint64_t> read_through = {};

    [[nodiscard]] bool is_filling() const { return unread_through > 0 && !board.is_full(); }
  };

  void run(const std::stop_token& stop);
  // These throw std::runtime_error, also at the stop.
  std::string answer(const SearchQuery& query);
  void catch_up(Shelf& shelf);
  void fill_a_page(Shelf& shelf);

  std::size_t most_rows_;
  std::array<Shelf, 2> shelves_;
  std::stop_token stop_;
  std::mutex mutex_;
  std::condition_variable_any wake_;
  std::deque<std::pair<SearchQuery, Done>> queue_;
  std::jthread thread_;
};

}  // namespace outlierd
