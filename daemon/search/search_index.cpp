#include "daemon/search/search_index.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "daemon/engine/queries.hpp"
#include "daemon/search/timeline.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"
#include "protocol/wire/alert_json.hpp"
#include "protocol/wire/incident_json.hpp"

namespace outlierd {
namespace {

using Row = SearchIndex::Row;
using State = SearchIndex::State;

constexpr std::array<std::string_view, 4> kStates{"open", "ended", "retracted", "muted"};

// 0 if there is no such type.
std::uint16_t bit_of(std::string_view name) {
  for (unsigned type = 0; type <= static_cast<unsigned>(AlertType::kDrift); ++type) {
    if (name_of(static_cast<AlertType>(type)) == name)
      return static_cast<std::uint16_t>(1U << type);
  }
  return 0;
}

std::optional<Row> row_of_alert(const Json& message) {
  auto alert = member_alert_of(message);
  if (!alert) return std::nullopt;
  const State state = !message["superseded_by"].is_null() ? State::kSuperseded
                      : message["muted"].is_true()        ? State::kMuted
                      : alert->is_retracted               ? State::kRetracted
                      : alert->is_over                    ? State::kEnded
                                                          : State::kOpen;
  return Row{alert->id,
             0,
             alert->onset,
             alert->score,
             state,
             bit_of(name_of(alert->type)),
             alert->group.empty() ? place_of(alert->series) : alert->group,
             std::move(alert->series)};
}

std::optional<Row> row_of_incident(const Json& message) {
  const auto report = incident_of(message);
  if (!report) return std::nullopt;
  Row row{report->id, 0, report->profile.time, report->score,
          report->superseded_by ? State::kSuperseded : static_cast<State>(report->state)};
  for (const auto& type : message["types"].members()) row.types |= bit_of(type.first);
  if (row.state == State::kOpen) row.alerts = report->profile.alerts;
  const auto& series = message["series"].elements();
  for (const Json& name : series) row.names.append(name.text()).append(1, '\n');
  row.group = series.size() == 1 ? place_of(series[0].text())
                                 : std::string(message["common"].string().value_or("whole fleet"));
  return row;
}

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
  SearchQuery query{
      log == "alerts",
      lowered(body["text"].text()),
      body["group"].text(),
      body["type"].text(),
      body["state"].text(),
      score.value_or(0),
      time_in("from", kEarliestTime),
      time_in("to", kLatestTime),
      static_cast<std::size_t>(whole_number(body, "offset", 0)),
      static_cast<std::size_t>(std::min(whole_number(body, "limit", 50), kMostListed))};
  if (log != "alerts" && log != "incidents") throw InputError(R"("of" is alerts or incidents)");
  if (!score && !body["score"].is_null()) throw InputError(R"("score" is a number)");
  if (bit_of(query.type) == 0) throw InputError(R"("type" is an alert's type, such as LS)");
  if (!query.state.empty() && query.state != "past" &&
      std::ranges::count(kStates, query.state) == 0)
    throw InputError(R"("state" is one of open, ended, retracted, muted, past)");
  return query;
}

std::optional<Row> SearchIndex::row_of(const Json& message) {
  return message["size"].is_null() ? row_of_alert(message) : row_of_incident(message);
}

std::string_view SearchIndex::name_of(State state) {
  return state == State::kSuperseded ? "superseded" : kStates.at(static_cast<std::size_t>(state));
}

void SearchIndex::take(std::uint64_t seq, std::string_view message) try {
  const auto known = places_.find(parse_id(id_in(message)).value_or(0));
  if (known != places_.end() && rows_[known->second].seq >= seq) return;
  auto row = row_of(Json::parse(message));
  if (!row) return;
  row->seq = seq;
  const auto [place, is_new] = places_.try_emplace(row->id, rows_.size());
  (is_new ? rows_.emplace_back() : rows_[place->second]) = std::move(*row);
  if (rows_.size() > most_rows_ + most_rows_ / 8) trim();
} catch (const InputError&) {
  // Reading the log has reported it.
  return;
}

void SearchIndex::forget_before(std::uint64_t seq) {
  if (std::exchange(forgotten_before_, seq) >= seq) return;
  if (std::erase_if(rows_, [&](const Row& row) { return row.seq < seq; }) > 0) trim();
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

std::vector<std::uint64_t> SearchIndex::search(const SearchQuery& query, const SearchIndex& alerts,
                                               JsonWriter& json) const {
  const auto state =
      static_cast<std::size_t>(std::ranges::find(kStates, query.state) - kStates.begin());
  const std::uint16_t type = query.type.empty() ? 0 : bit_of(query.type);
  std::vector<const Row*> found;
  for (const Row& row : rows_) {
    if (row.state != State::kSuperseded && row.score >= query.score && row.time >= query.from &&
        row.time <= query.to && (type == 0 || (alerts.types_of(row) & type) != 0) &&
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
  std::vector<std::uint64_t> seqs;
  for (std::size_t i = first; i < end; ++i) seqs.push_back(found[i]->seq);
  return seqs;
}

}  // namespace outlierd
