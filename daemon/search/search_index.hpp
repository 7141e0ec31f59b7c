#pragma once

#include <unordered_map>

#include "protocol/stored/log_entry.hpp"
#include "protocol/wire/revision.hpp"

namespace outlierd {

// The body of the verb `search`.
struct SearchQuery {
  // Throws InputError.
  static SearchQuery of(const Json& body);

  // kUsual has the open ones by score, and then the others from the newest.
  enum class Order : std::uint8_t { kUsual, kScore, kTotal, kNewest, kOldest };

  bool of_alerts = false;
  std::string text = {};  // from search_text()
  std::string group = {};
  std::vector<std::string> other_than = {};  // groups
  std::vector<std::string> series = {};      // whole names
  std::optional<std::uint64_t> incident = {};
  std::vector<std::uint64_t> members = {};  // that incident's alerts, which the Searcher fills in
  std::uint16_t type = 0;                   // its bit; 0 for any
  std::string state = {};                   // or "past", for all but the open ones
  double score = 0;
  Micros from = kEarliestTime;
  Micros to = kLatestTime;
  bool is_lasting = false;  // `from` applies to the end, and not to the onset
  Order order = Order::kUsual;
  std::size_t offset = 0;
  std::size_t limit = 0;
};

// The alerts, or the incidents, as they now stand: a short row for each, to be searched and
// counted.
class SearchIndex {
 public:
  explicit SearchIndex(std::size_t most_rows) : most_rows_(most_rows) {}

  // In any order; the message with the highest seq stands.
  void take(const LogEntry& entry);
  // As retention does, it leaves the open ones.
  void forget_before(std::uint64_t seq);
  [[nodiscard]] bool is_full() const { return rows_.size() >= most_rows_; }

  enum class State : std::uint8_t { kOpen, kEnded, kRetracted, kMuted, kSuperseded };
  struct Row {
    std::uint64_t id = 0;
    std::uint64_t seq = 0;
    Micros time = 0;
    Micros end = 0;  // kLatestTime while it is open
    double score = 0;
    double total = -1;  // its size, if it has one
    State state = State::kOpen;
    std::uint16_t types = 0;  // a bit for each
    std::string group = {};
    std::string names = {};
    std::vector<std::uint64_t> alerts = {};  // that an open incident lists
    bool is_last = false;
  };
  // Writes the fields `total`, `timeline`, `types` and `by_series`, and returns the page's rows.
  // The timeline takes no notice of "past".
  // An open incident is not revised when its alerts get their types, so `alerts` is asked for
  // those.
  std::vector<const Row*> search(const SearchQuery& query, const SearchIndex& alerts,
                                 JsonWriter& json) const;

  // Absent if the message is neither an alert nor an incident.
  static std::optional<Row> row_of(const Revision& revision);
  static std::string_view name_of(State state);

 private:
  void trim();
  [[nodiscard]] std::vector<const Row*> matching(const SearchQuery& query,
                                                 const SearchIndex& alerts) const;
  [[nodiscard]] std::uint16_t types_of(const Row& row) const;

  std::size_t most_rows_;
  std::uint64_t forgotten_before_ = 0;
  std::vector<Row> rows_;
  std::unordered_map<std::uint64_t, std::size_t> places_;  // by id
};

}  // namespace outlierd
