#include "daemon/engine/queries.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <mutex>
#include <set>

#include "core/incidents/names.hpp"
#include "daemon/engine/shard.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"
#include "protocol/wire/forecast_json.hpp"
#include "protocol/wire/relations_json.hpp"
#include "protocol/wire/series_json.hpp"
#include "protocol/wire/tally_json.hpp"
#include "protocol/wire/verdict_json.hpp"

namespace outlierd {
namespace {

bool comes_before(double rank, std::string_view name, double other_rank,
                  std::string_view other_name) {
  return rank != other_rank ? rank > other_rank : name < other_name;
}

// The shards' rows in one order.
struct MergedRows {
  explicit MergedRows(const std::vector<std::string>& parts) {
    documents.reserve(parts.size());
    for (const std::string& part : parts) {
      const Json& document = documents.emplace_back(Json::parse(part));
      total += document["total"].count();
      for (const Json& row : document["rows"].elements())
        rows.emplace_back(row.elements().at(0).number().value_or(0), &row.elements().at(1));
    }
    std::ranges::sort(rows, [](const auto& a, const auto& b) {
      return comes_before(a.first, (*a.second)["name"].string().value_or(""), b.first,
                          (*b.second)["name"].string().value_or(""));
    });
  }

  std::vector<Json> documents;
  std::vector<std::pair<double, const Json*>> rows;
  std::int64_t total = 0;
};

std::string status_part(Engine& engine) {
  const Counters& counters = engine.counters();
  const auto now = [](const Counters::Counter& counter) { return counter.load(); };
  // In this order, so that what is processed never seems to exceed what is accepted.
  const std::uint64_t processed = engine.processed();
  const std::string observations = json_object(
      "accepted", now(counters.accepted), "processed", processed, "rejected",
      now(counters.rejected), "late", now(counters.late), "duplicate", now(counters.duplicate),
      "shed", now(counters.shed), "ahead", now(counters.ahead), "invalid", now(counters.invalid));
  const std::string refused = json_object(
      "message_bytes", now(counters.long_messages), "line_bytes", now(counters.long_lines),
      "name_bytes", now(counters.long_names), "json_depth", now(counters.deep_json), "series",
      now(counters.surplus_series), "memory_bytes", now(counters.series_without_memory),
      "http_connections", now(counters.surplus_connections), "unauthorised",
      now(counters.unauthorised), "storage", now(counters.failed_writes));
  const std::string memory =
      json_object("resident", resident_bytes(), "budget", engine.memory().limit());
  return json_object(
      "series", engine.series_count(), "refits", now(counters.refits), "failed_refits",
      now(counters.failed_refits), "observations", RawJson{observations}, "dropping_series",
      counters.dropping_series.load(), "refused", RawJson{refused}, "damaged_snapshots",
      now(counters.damaged_snapshots) + engine.store().damage().snapshots, "unloaded_snapshots",
      now(counters.unloaded_snapshots), "expired_series", now(counters.expired_series),
      "restarted_series", now(counters.restarted_series), "memory", RawJson{memory}, "queued_bytes",
      engine.queued_bytes(), "missing_drivers", engine.missing_drivers(), "small_groups",
      engine.small_groups());
}

double rank_of(const Monitor& monitor, std::string_view sort) {
  if (sort == "name") return 0;
  const SeriesRow row = row_of(monitor);
  if (sort == "score") return row.open_alerts > 0 ? 1 + row.score : 0;
  return sort == "last_time" ? static_cast<double>(row.last_time) : static_cast<double>(row.points);
}

bool is_in_state(const Monitor& monitor, std::string_view wanted) {
  const std::string_view state = state_of(monitor);
  return state == wanted || (state == "warming up" && wanted == "learning");
}

std::string states_part(const Shard& shard) {
  std::array<std::size_t, kSeriesStates.size()> counts{};
  shard.for_each_partition([&](std::uint8_t /*number*/, const Partition& partition) {
    for (const auto& series : partition.series())
      ++counts.at(std::ranges::find(kSeriesStates, state_of(series->monitor)) -
                  kSeriesStates.begin());
  });
  JsonWriter json;
  json.begin_object().key("states").begin_object();
  for (std::size_t i = 0; i < counts.size(); ++i) json.field(kSeriesStates[i], counts[i]);
  return json.end_object().end_object().take();
}

std::string listing_part(const Shard& shard, const SeriesListing& listing, bool of_points) {
  const std::string wanted = search_text(listing.search);
  std::vector<std::pair<double, const Series*>> found;
  std::size_t total = 0;
  shard.for_each_partition([&](std::uint8_t /*number*/, const Partition& partition) {
    for (const auto& series : partition.series()) {
      if (!contains_ignoring_case(series->name, wanted) ||
          (listing.match != "*" && !glob_matches(listing.match, series->name)) ||
          (!listing.group.empty() &&
           group_of(series->settings->group, series->name) != listing.group) ||
          (!listing.state.empty() && !is_in_state(series->monitor, listing.state)))
        continue;
      ++total;
      const double rank = rank_of(series->monitor, listing.sort);
      if (!listing.after ||
          comes_before(listing.after->first, listing.after->second, rank, series->name))
        found.emplace_back(rank, series.get());
    }
  });
  const std::size_t count = std::min(found.size(), listing.offset + listing.limit);
  std::ranges::partial_sort(found, found.begin() + static_cast<std::ptrdiff_t>(count),
                            [](const auto& a, const auto& b) {
                              return comes_before(a.first, a.second->name, b.first, b.second->name);
                            });
  JsonWriter json;
  json.begin_object().field("total", total).key("rows").begin_array();
  for (const auto& [rank, series] : std::span(found).first(count)) {
    json.begin_array()
        .value(rank)
        .value(RawJson{of_points ? newest_json(series->name, series->monitor, *series->settings)
                                 : row_json(series->name, series->monitor, *series->settings)})
        .end_array();
  }
  return json.end_array().end_object().take();
}

std::string peers_part(const Shard& shard, const std::string& key) {
  JsonWriter json;
  std::size_t total = 0;
  json.begin_object().key("rows").begin_array();
  shard.for_each_partition([&](std::uint8_t /*number*/, const Partition& partition) {
    for (const auto& series : partition.series()) {
      const std::string group = group_series_of(series->name, *series->settings);
      if (group.empty() || (group != key && peers_key_in(group) != key)) continue;
      ++total;
      // The weakest come first.
      json.begin_array().value(-ratio_to_peers_of(series->monitor));
      json.value(RawJson{peer_json(series->name, series->monitor, *series->settings)}).end_array();
    }
  });
  return json.end_array().field("total", total).end_object().take();
}

std::string file_part(const Shard& shard, std::uint64_t file) {
  Tally sum;
  shard.for_each_partition([&](std::uint8_t /*number*/, const Partition& partition) {
    partition.files().add_to(sum, file);
  });
  JsonWriter json;
  write_tally(json.begin_object(), sum);
  return json.end_object().take();
}

// What gives one shard's share of the answer to a question about all series. Throws InputError.
std::function<std::string(const Shard&)> shard_part(std::string_view verb, const Json& request) {
  if (verb == "states") return states_part;
  if (verb == "sent")
    return [file = file_of(request["producer"].text())](const Shard& shard) {
      return file_part(shard, file);
    };
  if (verb == "peers")
    return [key = request["key"].text()](const Shard& shard) { return peers_part(shard, key); };
  if (verb == "series" || verb == "newest")
    return [listing = SeriesListing::of(request), of_points = verb == "newest"](
               const Shard& shard) { return listing_part(shard, listing, of_points); };
  throw InputError(fmt::format("{} is no question about all series", in_quotes(verb)));
}

// The answer to a question about one series; none if there is no such series.
std::vector<std::string> series_parts(const Shard& shard, std::string_view verb,
                                      const Json& request) try {
  const std::string name = request["name"].text();
  const Series* series = shard.find(name);
  if (series == nullptr) return {};
  const Settings& settings = *series->settings;
  if (verb == "forecast")
    return {forecast_json(name, series->monitor, settings, parse_extent(request["for"].text()))};
  if (verb == "explain") {
    const Time at{request["at"].integer().value_or(series->monitor.intake().last_time())};
    return {verdict_json(name, series->monitor, settings, at, request["alerts"].elements())};
  }
  if (verb != "series")
    throw InputError(fmt::format("{} is no question about one series", in_quotes(verb)));
  const SeriesRules& rules = *shard.partition(partition_of(stable_hash(name)))->rules();
  return {series_json(name, series->monitor, settings,
                      [&](JsonWriter& json) { rules.describe(name, json); })};
} catch (const InputError& error) {
  return {error_reply(error.what())};
}

void write_sums(const std::vector<const Json*>& objects, JsonWriter& json) {
  for (const auto& [name, first] : objects.front()->members()) {
    std::vector<const Json*> members;
    std::int64_t sum = 0;
    for (const Json* object : objects) sum += members.emplace_back(&(*object)[name])->count();
    if (first.is_object()) {
      write_sums(members, json.key(name).begin_object());
      json.end_object();
    } else if (first.integer()) {
      json.field(name, sum);
    } else if (first.dump().starts_with('[')) {
      std::set<std::string> all;
      for (const Json* member : members) {
        for (const Json& each : member->elements()) all.insert(each.text());
      }
      json.field(name, std::vector(all.begin(), all.end()));
    }
  }
}

}  // namespace

std::int64_t whole_number(const Json& body, std::string_view key, std::int64_t usual) {
  const Json& given = body[key];
  if (given.is_null()) return usual;
  const auto number = given.string() ? parse_integer(given.text()) : given.integer();
  if (!number || *number < 0)
    throw InputError(fmt::format("\"{}\" must be a whole number that is not negative", key));
  return *number;
}

SeriesListing SeriesListing::of(const Json& body) {
  constexpr std::int64_t kFurthestOffset = 10'000'000;
  SeriesListing listing;
  listing.search = body["search"].text();
  listing.group = body["group"].text();
  listing.state = body["state"].text();
  if (!listing.state.empty() && std::ranges::count(kSeriesStates, listing.state) == 0)
    throw InputError(fmt::format("\"state\" is one of {}", fmt::join(kSeriesStates, ", ")));
  listing.sort = body["sort"].string().value_or(listing.sort);
  listing.offset = std::min(whole_number(body, "offset", 0), kFurthestOffset);
  listing.limit = std::min<std::size_t>(
      whole_number(body, "limit", static_cast<std::int64_t>(listing.limit)), kMostListed);
  listing.match = body["match"].string().value_or(listing.match);
  if (const auto rank = body["after_rank"].number())
    listing.after = {*rank, body["after_name"].text()};
  const auto sorts = split("name,score,last_time,observations", ',');
  if (std::ranges::find(sorts, listing.sort) == sorts.end())
    throw InputError("\"sort\" is one of name, score, last_time, observations");
  return listing;
}

std::string SeriesListing::body() const {
  return json_object("search", search, "match", match, "group", group, "sort", sort, "state", state,
                     "offset", offset, "limit", limit, "after_rank",
                     after ? after->first : kMissing, "after_name", after ? after->second : "");
}

void LocalFleet::ask(const std::string& verb, const std::string& body, OnParts done) {
  if (verb == "status") return done({status_part(engine_)});
  const Json request = Json::parse(body);
  if (verb == "census") return done({engine_.inventory().answer(request)});
  if (const auto name = request["name"].string()) {
    return engine_.ask(
        engine_.shard_of(partition_of(stable_hash(*name))),
        [verb, request, done](const Shard& shard) { done(series_parts(shard, verb, request)); });
  }
  struct Gathering {
    std::mutex mutex;
    std::vector<std::string> parts;
  };
  const auto gathering = std::make_shared<Gathering>();
  const std::size_t count = engine_.shard_count();
  const auto part_of = shard_part(verb, request);
  for (std::size_t i = 0; i < count; ++i) {
    engine_.ask(i, [part_of, gathering, count, done](const Shard& shard) {
      std::string part = part_of(shard);
      const std::scoped_lock lock(gathering->mutex);
      gathering->parts.push_back(std::move(part));
      if (gathering->parts.size() == count) done(std::move(gathering->parts));
    });
  }
}

std::string merge_listing(const SeriesListing& listing, const std::vector<std::string>& parts) {
  const MergedRows all(parts);
  JsonWriter json;
  json.begin_object().field("ok", true).field("total", all.total).key("series").begin_array();
  for (std::size_t i = listing.offset;
       i < std::min(all.rows.size(), listing.offset + listing.limit); ++i)
    all.rows[i].second->write(json);
  return json.end_array().end_object().take();
}

std::optional<std::string> merge_peers(const std::string& key,
                                       const std::vector<std::string>& parts) {
  const MergedRows all(parts);
  if (all.total == 0) return std::nullopt;
  JsonWriter json;
  json.begin_object().field("ok", true).field("key", key).field("total", all.total);
  json.key("members").begin_array();
  for (std::size_t i = 0; i < std::min(all.rows.size(), SeriesListing::kMostListed); ++i)
    all.rows[i].second->write(json);
  return json.end_array().end_object().take();
}

SeriesListing skip_ahead(SeriesListing listing, const std::vector<std::string>& parts) {
  const MergedRows all(parts);
  if (all.rows.size() < SeriesListing::kMostListed) {
    listing.offset = listing.limit = 0;
    return listing;
  }
  const auto& [rank, row] = all.rows[SeriesListing::kMostListed - 1];
  listing.after = {rank, (*row)["name"].text()};
  listing.offset -= SeriesListing::kMostListed;
  return listing;
}

void merge_counts(const std::vector<std::string>& parts, JsonWriter& json) {
  std::vector<Json> documents;
  std::vector<const Json*> objects;
  documents.reserve(parts.size());
  objects.reserve(parts.size());
  for (const std::string& part : parts)
    objects.push_back(&documents.emplace_back(Json::parse(part)));
  if (!objects.empty()) write_sums(objects, json);
}

}  // namespace outlierd
