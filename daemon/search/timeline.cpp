#include "daemon/search/timeline.hpp"

#include <algorithm>
#include <map>

#include "protocol/wire/alert_json.hpp"

namespace outlierd {
namespace {

using Row = SearchIndex::Row;

constexpr Micros kColumns = 48;
constexpr std::size_t kLanes = 10;

std::pair<Micros, Micros> span_of(std::span<const Row* const> rows, const SearchQuery& query) {
  constexpr std::ptrdiff_t kNewest = 500;
  constexpr Micros kLongGap = 20;
  std::vector<Micros> times(rows.size());
  std::ranges::transform(rows, times.begin(), &Row::time);
  const auto end = times.begin() + std::min(kNewest, std::ssize(times));
  std::ranges::partial_sort(times, end, std::greater());
  const Micros to = query.to < kLatestTime ? query.to : times.front();
  if (query.from > kEarliestTime) return {query.from, to};
  auto oldest = times.begin();
  while (oldest + 1 != end && (oldest[0] - oldest[1]) / kLongGap <= std::max(to - *oldest, kMonth))
    ++oldest;
  return {std::min(*oldest, std::max(to - kHour, kEarliestTime)), to};
}

bool is_weaker(const Row* a, const Row* b) {
  return std::tie(a->score, a->id) < std::tie(b->score, b->id);
}

struct Cell {
  std::size_t count = 0;
  const Row* strongest = nullptr;

  void add(const Row* row) {
    ++count;
    if (strongest == nullptr || is_weaker(strongest, row)) strongest = row;
  }
};

}  // namespace

void write_timeline(std::span<const Row* const> rows, const SearchQuery& query, JsonWriter& json) {
  if (rows.empty()) return void(json.value(std::nullopt));
  const auto [from, to] = span_of(rows, query);
  const Micros width = round_step_up(std::max((to - from) / kColumns, kSecond)).length;
  const Micros start = std::max(from - floor_modulo(from, width), kEarliestTime);
  std::vector<const Row*> shown;
  std::ranges::copy_if(rows, std::back_inserter(shown),
                       [&](const Row* row) { return row->time >= start; });
  std::ranges::make_heap(shown, is_weaker);
  std::vector<std::string_view> groups;
  for (auto end = shown.end(); end != shown.begin() && groups.size() < kLanes; --end) {
    if (std::ranges::count(groups, shown.front()->group) == 0)
      groups.emplace_back(shown.front()->group);
    std::ranges::pop_heap(shown.begin(), end, is_weaker);
  }
  std::vector<std::map<Micros, Cell>> lanes(groups.size() + 1);
  for (const Row* row : shown)
    lanes[std::ranges::find(groups, row->group) - groups.begin()][(row->time - start) / width].add(
        row);
  json.begin_object().field("from", Time{start}).field("seconds", width / kSecond);
  json.field("columns", (to - start) / width + 1).key("lanes").begin_array();
  for (std::size_t lane = 0; lane < lanes.size() && !lanes[lane].empty(); ++lane) {
    json.begin_object().field("group",
                              lane < groups.size() ? std::optional(groups[lane]) : std::nullopt);
    json.key("cells").begin_array();
    for (const auto& [column, cell] : lanes[lane]) {
      json.begin_object().field("column", column).field("count", cell.count);
      json.field("score", cell.strongest->score)
          .field("id", format_id(cell.strongest->id))
          .end_object();
    }
    json.end_array().end_object();
  }
  json.end_array().end_object();
}

}  // namespace outlierd
