#include "daemon/web/backtest_report.hpp"

#include <algorithm>

#include "daemon/search/search_index.hpp"
#include "protocol/wire/alert_json.hpp"
#include "protocol/wire/evidence.hpp"
#include "protocol/wire/relations_json.hpp"
#include "protocol/wire/series_json.hpp"

namespace outlierd {
namespace {

// These keep the file to some 30 MB.
constexpr std::size_t kMostPictures = 2000;
constexpr std::size_t kMostDetailed = 200;
constexpr std::size_t kMostListed = 20'000;
constexpr std::size_t kMostWithReferences = 200;
constexpr std::size_t kMostPeers = 8;

std::vector<ShownPoint> picture_of(const std::vector<std::string>& stored, const Json& last) {
  Evidence evidence(alert_of(last).value_or(Alert{}));
  for (const std::string& message : stored) evidence.add_stored(Json::parse(message));
  return evidence.points();
}

void write_picture(std::span<const ShownPoint> points, JsonWriter& json) {
  json.begin_array();
  for (const ShownPoint& point : points) {
    json.begin_array().value(point.time / kMillisecond).value(point.value).value(point.expected);
    json.value(point.lower).value(point.upper).end_array();
  }
  json.end_array();
}

// The peers and drivers that are drawn with an alert.
class ReferenceWriter {
 public:
  ReferenceWriter(const Backtest& backtest, const KeptValues& kept)
      : backtest_(backtest), kept_(kept) {
    for (const Series* series : backtest.series()) {
      if (const std::string group = group_series_of(series->name, *series->settings);
          !group.empty())
        groups_[group].push_back(series->name);
    }
  }

  void write(const Json& alert, std::span<const ShownPoint> picture, JsonWriter& json) {
    json.begin_array();
    for (const std::string& name :
         picture.empty() ? std::vector<std::string>{} : names_for(alert)) {
      json.begin_object().field("name", name).key("points");
      kept_.write(name, picture.front().time, picture.back().time, json);
      json.end_object();
    }
    json.end_array();
  }

 private:
  std::vector<std::string> names_for(const Json& alert) {
    const Series* series = backtest_.find(alert["series"].text());
    const std::string with = alert["compared_with"].text();
    if (series == nullptr || with.empty() || ++alerts_ > kMostWithReferences) return {};
    if (with == "drivers") return drivers_of(series->name, *series->settings);
    std::vector<std::string> all = groups_[group_series_of(series->name, *series->settings)];
    std::erase(all, series->name);
    std::vector<std::string> some;
    for (std::size_t i = 0; i < all.size(); i += (all.size() + kMostPeers - 1) / kMostPeers)
      some.push_back(all[i]);
    return some;
  }

  const Backtest& backtest_;
  const KeptValues& kept_;
  std::map<std::string, std::vector<std::string>> groups_;
  std::size_t alerts_ = 0;
};

}  // namespace

void BacktestReport::take_message(const std::string& message) {
  listed_[Json::parse_members(message, {"id"})["id"].text()].revisions.push_back(message);
}

void BacktestReport::take_evidence(const std::string& message) {
  listed_[Json::parse_members(message, {"id"})["id"].text()].evidence.push_back(message);
}

BacktestReport::Scores BacktestReport::write_messages(const Backtest& backtest,
                                                      const BacktestIncidents::Members& members,
                                                      const KeptValues& kept,
                                                      JsonWriter& json) const {
  ReferenceWriter references(backtest, kept);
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
    const auto picture =
        picture_of(is_whole ? message->evidence : std::vector<std::string>{}, last.json);
    write_picture(picture, json.end_array().key("points"));
    references.write(last.json, picture, json.key("references"));
    if (const auto alerts = members.find(row.id); alerts != members.end() && !is_alert)
      write_ids(alerts->second, json.key("members"));
    json.end_object();
    if (is_alert) scores.try_emplace(row.names, row.score);
  }
  json.end_array();
  return scores;
}

std::string BacktestReport::json(std::string_view title, const Backtest& backtest,
                                 const BacktestIncidents::Members& members,
                                 const KeptValues& kept) const {
  JsonWriter json;
  Scores scores =
      write_messages(backtest, members, kept, json.begin_object().field("title", title));
  std::vector<std::pair<const Series*, const Partition*>> all;
  std::map<std::string_view, std::size_t> states;
  for (const Shard& shard : backtest.shards()) {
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
  all.resize(std::min(all.size(), kMostListed));
  json.end_object().key("peers").begin_array();
  for (const auto& [series, partition] : all) {
    if (!group_series_of(series->name, *series->settings).empty())
      json.value(RawJson{peer_json(series->name, series->monitor, *series->settings)});
  }
  json.end_array().key("series").begin_array();
  for (std::size_t i = 0; i < all.size(); ++i) {
    const Series& series = *all[i].first;
    const auto describe = [&](JsonWriter& more) {
      all[i].second->rules()->describe(series.name, more);
    };
    json.value(RawJson{i < kMostDetailed
                           ? series_json(series.name, series.monitor, *series.settings, describe)
                           : row_json(series.name, series.monitor, *series.settings)});
  }
  return json.end_array().end_object().take();
}

}  // namespace outlierd
