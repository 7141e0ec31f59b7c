#pragma once

#include <unordered_map>

#include "protocol/stored/log_entry.hpp"
#include "protocol/wire/revision.hpp"

namespace outlierd {

// The body of the verb `search`.
struct SearchQuery {
  // Throws InputError.
  static SearchQuery of(const Json& body);

  bool of_alerts = false;
  std::string text;  // in lower case
  std::string group;
  std::uint16_t type = 0;  // its bit; 0 for any
  std::string state;       // or "past", for all but the open ones
  double score = 0;
  Micros from = kEarliestTime;
  Micros to = kLatestTime;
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
    double score = 0;
    State state = State::kOpen;
    std::uint16_t types = 0;  // a bit for each
    std::string group = {};
    std::string names = {};
    std::vector<std::uint64_t> alerts = {};  // that an open incident lists
    bool is_last = false;
  };
  // Writes the fields `total` and `timeline`, and returns the page's rows: the open
  // ones by score, and then the others from the newest. The timeline takes no notice of "past".
  // An open incident is not revised when its alerts get their types, so `alerts` is asked for
  // those.
  std::vector<const Row*> search(const SearchQuery& query, const SearchIndex& alerts,
                                 JsonWriter& json) const;

  // Absent if the message is neither an alert nor an incident.
  static std::optional<Row> row_of(const Revision& revision);
  static std::string_view name_of(State state);

 private:
  void trim();
  [[nodiscard]] std::uint16_t types_of(const Row& row) const;

  std::size_t most_rows_;
  std::uint64_t forgotten_before_ = 0;
  std::vector<Row> rows_;
  std::unordered_map<std::uint64_t, std::size_t> places_;  // by id
};

}  // namespace outlierd
