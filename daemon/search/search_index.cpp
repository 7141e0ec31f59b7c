#include "daemon/search/search_index.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "core/incidents/names.hpp"
#include "daemon/engine/queries.hpp"
#include "daemon/search/timeline.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"
#include "protocol/wire/alert_json.hpp"

namespace outlierd {
namespace {

using Row = SearchIndex::Row;
using State = SearchIndex::State;

constexpr std::array<std::string_view, 4> kStates{"open", "ended", "retracted", "muted"};

}  // namespace

SearchQuery SearchQuery::of(const Json& body) {
  constexpr std::int64_t kMostListed = 200;
  const auto time_in = [&](const char* key, Micros usual) {
    const auto time = parse_time(body[key]);
    if (!time && !body[key].is_null())
      throw InputError(fmt::format("\"{}\" is an RFC 3339 time", key));
    return time ? time->micros : usual;
  };
  const std::string log(body["of"].string().value_or("incidents"));
  const auto score =
      body["score"].string() ? parse_finite(body["score"].text()) : body["score"].number();
  const std::string name = body["type"].text();
  const auto type = type_named(name);
  SearchQuery query{
      log == "alerts",
      lowered(body["text"].text()),
      body["group"].text(),
      name.empty() || !type ? std::uint16_t{0} : Revision::bit_of(*type),
      body["state"].text(),
      score.value_or(0),
      time_in("from", kEarliestTime),
      time_in("to", kLatestTime),
      static_cast<std::size_t>(whole_number(body, "offset", 0)),
      static_cast<std::size_t>(std::min(whole_number(body, "limit", 50), kMostListed))};
  if (log != "alerts" && log != "incidents") throw InputError(R"("of" is alerts or incidents)");
  if (!score && !body["score"].is_null()) throw InputError(R"("score" is a number)");
  if (!type) throw InputError(R"("type" is an alert's type, such as LS)");
  if (!query.state.empty() && query.state != "past" &&
      std::ranges::count(kStates, query.state) == 0)
    throw InputError(R"("state" is one of open, ended, retracted, muted, past)");
  return query;
}

std::optional<Row> SearchIndex::row_of(const Revision& revision) {
  Row row{.id = revision.id,
          .seq = revision.seq,
          .score = revision.score_or_stand_in(),
          .state = static_cast<State>(revision.state),
          .types = revision.types,
          .is_last = revision.is_last};
  if (const auto& alert = revision.alert) {
    row.time = alert->onset;
    if (alert->is_over && row.state == State::kOpen) row.state = State::kEnded;
    if (revision.is_muted) row.state = State::kMuted;
    row.group = alert->group.empty() ? place_of(alert->series) : alert->group;
    row.names = alert->series;
  } else if (const auto& incident = revision.incident) {
    row.time = incident->profile.time;
    if (row.state == State::kOpen) row.alerts = incident->profile.alerts;
    row.group = revision.series.size() == 1 ? place_of(revision.series[0])
                                            : revision.common.value_or("whole fleet");
    for (const std::string& name : revision.series) row.names.append(name).append(1, '\n');
  } else {
    return std::nullopt;
  }
  if (revision.is_superseded) row.state = State::kSuperseded;
  return row;
}

std::string_view SearchIndex::name_of(State state) {
  return state == State::kSuperseded ? "superseded" : kStates.at(static_cast<std::size_t>(state));
}

void SearchIndex::take(const LogEntry& entry) {
  const auto known = places_.find(entry.id);
  if (known != places_.end() && rows_[known->second].seq >= entry.seq) return;
  auto row = row_of(Revision::parse(entry.message));
  if (!row) return;
  const auto [place, is_new] = places_.try_emplace(row->id, rows_.size());
  (is_new ? rows_.emplace_back() : rows_[place->second]) = std::move(*row);
  if (rows_.size() > most_rows_ + most_rows_ / 8) trim();
}

void SearchIndex::forget_before(std::uint64_t seq) {
  if (std::exchange(forgotten_before_, seq) >= seq) return;
  if (std::erase_if(rows_, [&](const Row& row) { return row.seq < seq && row.is_last; }) > 0)
    trim();
}

void SearchIndex::trim() {
  if (rows_.size() > most_rows_) {
    const auto end = rows_.begin() + static_cast<std::ptrdiff_t>(most_rows_);
    std::ranges::nth_element(rows_, end, std::greater(), [](const Row& row) {
      return std::pair(row.state == State::kOpen, row.seq);
    });
    rows_.erase(end, rows_.end());
  }
  places_.clear();
  for (std::size_t i = 0; i < rows_.size(); ++i) places_[rows_[i].id] = i;
}

std::uint16_t SearchIndex::types_of(const Row& row) const {
  std::uint16_t types = row.types;
  for (const std::uint64_t id : row.alerts) {
    if (const auto place = places_.find(id); place != places_.end())
      types |= rows_[place->second].types;
  }
  return types;
}

std::vector<const Row*> SearchIndex::search(const SearchQuery& query, const SearchIndex& alerts,
                                            JsonWriter& json) const {
  const auto state =
      static_cast<std::size_t>(std::ranges::find(kStates, query.state) - kStates.begin());
  std::vector<const Row*> found;
  for (const Row& row : rows_) {
    if (row.state != State::kSuperseded && row.score >= query.score && row.time >= query.from &&
        row.time <= query.to && (query.type == 0 || (alerts.types_of(row) & query.type) != 0) &&
        (state == kStates.size() || static_cast<std::size_t>(row.state) == state) &&
        (query.group.empty() || row.group == query.group) &&
        (contains_ignoring_case(row.names, query.text) ||
         contains_ignoring_case(row.group, query.text)))
      found.push_back(&row);
  }
  write_timeline(found, query, json.key("timeline"));
  if (query.state == "past")
    std::erase_if(found, [](const Row* row) { return row->state == State::kOpen; });
  json.field("total", found.size());
  const std::size_t first = std::min(query.offset, found.size());
  const std::size_t end = std::min(first + query.limit, found.size());
  std::ranges::partial_sort(found, found.begin() + static_cast<std::ptrdiff_t>(end), std::greater(),
                            [](const Row* row) {
                              return std::tuple(row->state == State::kOpen ? 1 + row->score : 0,
                                                row->time, row->score, row->id);
                            });
  return {found.begin() + static_cast<std::ptrdiff_t>(first),
          found.begin() + static_cast<std::ptrdiff_t>(end)};
}

}  // namespace outlierd
