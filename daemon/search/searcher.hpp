#pragma once

#include "daemon/operators/acknowledgements.hpp"
#include "daemon/search/search_index.hpp"
#include "daemon/store/waiting_store.hpp"
#include "daemon/worker.hpp"

namespace outlierd {

// Answers searches from a SearchIndex of each log, on a thread of its own. An index costs nothing
// until it is first searched; it is then filled from the end of its log backwards, between
// searches.
class Searcher {
 public:
  Searcher(Store& store, const Acknowledgements& acknowledgements, std::size_t most_rows)
      : acknowledgements_(acknowledgements),
        most_rows_(most_rows),
        store_{store, worker_.stop_token()} {}
  ~Searcher() { stop(); }

  // `done` is given the reply and whether it is one, on that thread.
  using Done = std::function<void(bool is_answered, std::string json)>;
  void search(SearchQuery query, Done done);
  // No `done` follows its return.
  void stop() { worker_.stop(); }

 private:
  struct IndexedLog {
    Log log;
    SearchIndex index{0};
    // The messages between these have been taken.
    std::uint64_t unread_through = 0;
    std::optional<std::uint64_t> read_through = {};

    [[nodiscard]] bool is_filling() const { return unread_through > 0 && !index.is_full(); }
  };

  // These throw std::runtime_error, also at the stop.
  Micros step();
  std::string answer(SearchQuery query);
  [[nodiscard]] std::vector<std::uint64_t> members_of(std::uint64_t incident) const;
  void catch_up(IndexedLog& each);
  void fill_a_page(IndexedLog& each);

  const Acknowledgements& acknowledgements_;
  std::size_t most_rows_;
  Worker worker_;
  WaitingStore store_;
  IndexedLog incidents_{Log::kIncidents};
  IndexedLog alerts_{Log::kAlerts};
  std::mutex mutex_;
  std::deque<std::pair<SearchQuery, Done>> queue_;
};

}  // namespace outlierd
