#include "daemon/web/backtest_report.hpp"

#include <algorithm>

#include "daemon/search/search_index.hpp"
#include "protocol/wire/alert_json.hpp"
#include "protocol/wire/evidence.hpp"
#include "protocol/wire/series_json.hpp"

namespace outlierd {
namespace {

// These keep the file to some 30 MB.
constexpr std::size_t kMostPictures = 2000;
constexpr std::size_t kMostDetailed = 200;
constexpr std::size_t kMostListed = 20'000;

void write_picture(const std::vector<std::string>& stored, const Json& last, JsonWriter& json) {
  Evidence evidence(alert_of(last).value_or(Alert{}));
  for (const std::string& message : stored) evidence.add_stored(Json::parse(message));
  json.begin_array();
  for (const ShownPoint& point : evidence.points()) {
    json.begin_array().value(point.time / kMillisecond).value(point.value).value(point.expected);
    json.value(point.lower).value(point.upper).end_array();
  }
  json.end_array();
}

}  // namespace

void BacktestReport::take_message(const std::string& message) {
  listed_[Json::parse_members(message, {"id"})["id"].text()].revisions.push_back(message);
}

void BacktestReport::take_evidence(const std::string& message) {
  listed_[Json::parse_members(message, {"id"})["id"].text()].evidence.push_back(message);
}

BacktestReport::Scores BacktestReport::write_messages(JsonWriter& json) const {
  std::vector<std::pair<SearchIndex::Row, const Message*>> rows;
  for (const auto& [id, message] : listed_) {
    if (auto row = SearchIndex::row_of(Revision::parse(message.revisions.back())))
      rows.emplace_back(std::move(*row), &message);
  }
  std::ranges::stable_sort(rows, std::greater(), [](const auto& each) { return each.first.score; });
  Scores scores;
  std::size_t pictures = 0;
  json.key("messages").begin_array();
  for (const auto& [row, message] : rows) {
    const Revision last = Revision::parse(message->revisions.back());
    const bool is_alert = !last.is_incident;
    const bool is_whole = !is_alert || pictures++ < kMostPictures;
    json.begin_object().field("group", row.group).field("state", SearchIndex::name_of(row.state));
    json.field("score", row.score).key("revisions").begin_array();
    for (const std::string& each :
         std::span(message->revisions).last(is_whole ? message->revisions.size() : 1))
      json.value(RawJson{each});
    write_picture(is_whole ? message->evidence : std::vector<std::string>{}, last.json,
                  json.end_array().key("points"));
    json.end_object();
    if (is_alert) scores.try_emplace(row.names, row.score);
  }
  json.end_array();
  return scores;
}

std::string BacktestReport::json(std::string_view title, const std::vector<Shard>& shards) const {
  JsonWriter json;
  Scores scores = write_messages(json.begin_object().field("title", title));
  std::vector<std::pair<const Series*, const Partition*>> all;
  std::map<std::string_view, std::size_t> states;
  for (const Shard& shard : shards) {
    shard.for_each_partition([&](std::uint8_t /*number*/, const Partition& partition) {
      for (const auto& series : partition.series()) {
        all.emplace_back(series.get(), &partition);
        ++states[state_of(series->monitor)];
      }
    });
  }
  std::ranges::sort(all, {}, [&](const auto& each) {
    return std::pair(-scores[each.first->name], std::string_view(each.first->name));
  });
  json.key("states").begin_object();
  for (const auto& [state, count] : states) json.field(state, count);
  json.end_object().key("series").begin_array();
  for (std::size_t i = 0; i < std::min(all.size(), kMostListed); ++i) {
    const Series& series = *all[i].first;
    const auto describe = [&](JsonWriter& more) {
      all[i].second->rules()->describe(series.name, more);
    };
    json.value(RawJson{i < kMostDetailed
                           ? series_json(series.name, series.monitor, *series.settings, describe)
                           : row_json(series.name, series.monitor)});
  }
  return json.end_array().end_object().take();
}

}  // namespace outlierd
