#include <fmt/format.h>

#include <catch2/catch.hpp>

#include "daemon/search/search_index.hpp"
#include "protocol/wire/alert_json.hpp"

namespace outlierd::testing {
namespace {

using Ids = std::vector<std::uint64_t>;

LogEntry entry_of(std::uint64_t seq, std::uint64_t id, const std::string& series, double score,
                  bool is_final) {
  const Alert alert{.id = id,
                    .revision = 1,
                    .state = AlertState::kConfirmed,
                    .final = is_final,
                    .type = id % 2 == 0 ? AlertType::kLevelShift : AlertType::kTemporary,
                    .time = {static_cast<Micros>(id) * kHour},
                    .score = score};
  return LogEntry::of_body(seq, series, alert_body(series, alert), false, 0);
}

SearchIndex four_alerts() {
  SearchIndex index(100);
  index.take(entry_of(1, 1, "cpu,host=a", 5, false));
  index.take(entry_of(2, 2, "Disk,host=a", 50, true));
  index.take(entry_of(3, 3, "cpu,host=b", 9, true));
  index.take(entry_of(4, 4, "disk,host=b", 7, false));
  return index;
}

Ids found_in(const SearchIndex& index, std::string_view body = "{}") {
  JsonWriter json;
  Ids ids;
  for (const auto* row : index.search(SearchQuery::of(Json::parse(body)), index, json))
    ids.push_back(row->id);
  return ids;
}

TEST_CASE("a search lists the open ones by score, and then the others from the newest") {
  const SearchIndex index = four_alerts();
  CHECK(found_in(index) == Ids{4, 1, 3, 2});
  CHECK(found_in(index, R"({"offset":1,"limit":2})") == Ids{1, 3});
  CHECK(found_in(index, R"({"offset":9})").empty());
}

TEST_CASE("each field of a search narrows it") {
  const SearchIndex index = four_alerts();
  CHECK(found_in(index, R"({"text":"DISK"})") == Ids{4, 2});
  CHECK(found_in(index, R"({"group":"host=a"})") == Ids{1, 2});
  CHECK(found_in(index, R"({"type":"TC"})") == Ids{1, 3});
  CHECK(found_in(index, R"({"state":"past"})") == Ids{3, 2});
  CHECK(found_in(index, R"({"score":9})") == Ids{3, 2});
  CHECK(found_in(index, R"({"from":"1970-01-01T02:00:00Z","to":"1970-01-01T03:00:00Z"})") ==
        Ids{3, 2});
}

TEST_CASE("an index keeps the latest revision, and the open ones that retention leaves") {
  SearchIndex index = four_alerts();
  index.take(entry_of(6, 4, "disk,host=b", 7, true));
  index.take(entry_of(5, 4, "disk,host=b", 7, false));
  CHECK(found_in(index, R"({"state":"open"})") == Ids{1});
  index.forget_before(4);
  CHECK(found_in(index) == Ids{1, 4});
}

}  // namespace
}  // namespace outlierd::testing
