#include "daemon/search/search_index.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <ranges>
#include <unordered_set>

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
constexpr std::array<std::string_view, 5> kOrders{"", "score", "total", "newest", "oldest"};

// A list, or from a URL one text with a line for each.
std::vector<std::string> lines_in(const Json& given) {
  std::vector<std::string> lines;
  for (const Json& each : given.elements()) lines.push_back(each.text());
  for (const auto line : std::views::split(given.string().value_or(""), '\n'))
    lines.emplace_back(line.begin(), line.end());
  return lines;
}

// The highest comes first.
auto rank_of(const Row& row, SearchQuery::Order order) {
  using enum SearchQuery::Order;
  const double lead = order == kScore                                ? row.score
                      : order == kTotal                              ? row.total
                      : order == kUsual && row.state == State::kOpen ? 1 + row.score
                                                                     : 0;
  return std::tuple(lead, order == kOldest ? -row.time : row.time, row.score, row.id);
}

void write_counts(std::span<const Row* const> rows, const SearchQuery& query, JsonWriter& json) {
  std::array<std::size_t, static_cast<std::size_t>(kLastAlertType) + 1> types{};
  std::map<std::string_view, std::size_t> by_series;
  for (const Row* row : rows) {
    if (!query.series.empty()) ++by_series[row->names];
    for (std::size_t type = 0; row->state != State::kRetracted && type < types.size(); ++type)
      types.at(type) += (row->types >> type) & 1U;
  }
  json.field("total", rows.size()).key("types").begin_object();
  for (std::size_t type = 0; type < types.size(); ++type) {
    const std::string_view name = name_of(static_cast<AlertType>(type));
    if (types.at(type) > 0 && !name.empty()) json.field(name, types.at(type));
  }
  json.end_object().key("by_series").begin_object();
  for (const auto& [name, count] : by_series) json.field(name, count);
  json.end_object();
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
  const std::string name = body["type"].text();
  const auto type = type_named(name);
  const auto* order = std::ranges::find(kOrders, body["order"].text());
  SearchQuery query{
      .of_alerts = log == "alerts",
      .text = search_text(body["text"].text()),
      .group = body["group"].text(),
      .other_than = lines_in(body["other_than"]),
      .series = lines_in(body["series"]),
      .incident = parse_id(body["incident"].text()),
      .type = name.empty() || !type ? std::uint16_t{0} : Revision::bit_of(*type),
      .state = body["state"].text(),
      .score = score.value_or(0),
      .from = time_in("from", kEarliestTime),
      .to = time_in("to", kLatestTime),
      .is_lasting = body["lasting"].is_true() || body["lasting"].text() == "true",
      .order = order == kOrders.end() ? Order::kUsual : static_cast<Order>(order - kOrders.begin()),
      .offset = static_cast<std::size_t>(whole_number(body, "offset", 0)),
      .limit = static_cast<std::size_t>(std::min(whole_number(body, "limit", 50), kMostListed))};
  if (order == kOrders.end()) throw InputError(R"("order" is one of score, total, newest, oldest)");
  if (!body["incident"].is_null() && !query.incident)
    throw InputError(R"("incident" is an incident's whole id)");
  if ((query.incident || !query.series.empty()) && !query.of_alerts)
    throw InputError(R"("incident" and "series" need "of" to be alerts)");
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
    row.end = row.state == State::kOpen ? kLatestTime : row.time;
    if (revision.is_muted) row.state = State::kMuted;
    row.group = alert->group.empty() ? place_of(alert->series) : alert->group;
    row.names = alert->series;
  } else if (const auto& incident = revision.incident) {
    row.time = incident->profile.time;
    row.end = kLatestTime;
    if (row.state == State::kOpen) row.alerts = incident->profile.alerts;
    row.group = revision.series.size() == 1 ? place_of(revision.series[0])
                                            : revision.common.value_or("whole fleet");
    for (const std::string& name : revision.series) row.names.append(name).append(1, '\n');
  } else {
    return std::nullopt;
  }
  if (const auto end = parse_time(revision.json["ended_at"]); end && row.state != State::kOpen)
    row.end = end->micros;
  if (const auto total = revision.json["total_effect"].number()) row.total = std::abs(*total);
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
  const bool lists_all = !row.alerts.empty() && row.alerts.size() < IncidentProfile::kMostListed;
  std::uint16_t types = lists_all ? 0 : row.types;
  for (const std::uint64_t id : row.alerts) {
    const auto place = places_.find(id);
    types |= place != places_.end() ? rows_[place->second].types : row.types;
  }
  return types;
}

std::vector<const Row*> SearchIndex::matching(const SearchQuery& query,
                                              const SearchIndex& alerts) const {
  const auto state =
      static_cast<std::size_t>(std::ranges::find(kStates, query.state) - kStates.begin());
  const std::unordered_set<std::string_view> names(query.series.begin(), query.series.end());
  std::vector<const Row*> found;
  const auto consider = [&](const Row& row) {
    if (row.state != State::kSuperseded && row.score >= query.score &&
        (query.is_lasting ? row.end : row.time) >= query.from && row.time <= query.to &&
        (query.type == 0 || (alerts.types_of(row) & query.type) != 0) &&
        (state == kStates.size() || static_cast<std::size_t>(row.state) == state) &&
        (query.group.empty() || row.group == query.group) &&
        std::ranges::count(query.other_than, row.group) == 0 &&
        (names.empty() || names.contains(row.names)) &&
        (contains_ignoring_case(row.names, query.text) ||
         contains_ignoring_case(row.group, query.text)))
      found.push_back(&row);
  };
  if (!query.incident) std::ranges::for_each(rows_, consider);
  for (const std::uint64_t id : query.members) {
    if (const auto place = places_.find(id); place != places_.end()) consider(rows_[place->second]);
  }
  return found;
}

std::vector<const Row*> SearchIndex::search(const SearchQuery& query, const SearchIndex& alerts,
                                            JsonWriter& json) const {
  std::vector<const Row*> found = matching(query, alerts);
  write_timeline(found, query, json.key("timeline"));
  if (query.state == "past")
    std::erase_if(found, [](const Row* row) { return row->state == State::kOpen; });
  write_counts(found, query, json);
  const std::size_t first = std::min(query.offset, found.size());
  const std::size_t end = std::min(first + query.limit, found.size());
  std::ranges::partial_sort(found, found.begin() + static_cast<std::ptrdiff_t>(end), std::greater(),
                            [&](const Row* row) { return rank_of(*row, query.order); });
  return {found.begin() + static_cast<std::ptrdiff_t>(first),
          found.begin() + static_cast<std::ptrdiff_t>(end)};
}

}  // namespace outlierd
