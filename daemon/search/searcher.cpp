#include "daemon/search/searcher.hpp"

#include <ranges>

#include "daemon/clock.hpp"
#include "protocol/stored/operator_act.hpp"
#include "protocol/wire/alert_json.hpp"

namespace outlierd {
namespace {

constexpr std::size_t kMostWaiting = 64;
constexpr std::uint64_t kPage = LogQuery::kEntriesInAnyPage;
// An index that is further behind is made anew, which shows the newest sooner.
constexpr std::uint64_t kFurthestBehind = 50 * kPage;
constexpr Micros kFillingBeforeFirstAnswer = 100 * kMillisecond;

// From the last, so that an earlier revision need not be parsed.
void take_page(const LogPage& page, SearchIndex& index) {
  for (const LogEntry& entry : std::views::reverse(page.entries)) index.take(entry);
}

}  // namespace

void Searcher::search(SearchQuery query, Done done) {
  const std::scoped_lock lock(mutex_);
  if (queue_.size() >= kMostWaiting)
    return done(false, error_reply("too many searches are waiting; ask again"));
  queue_.emplace_back(std::move(query), std::move(done));
  worker_.start([this] { return step(); });
  worker_.wake();
}

Micros Searcher::step() {
  std::unique_lock lock(mutex_);
  const auto tasks = std::exchange(queue_, {});
  lock.unlock();
  for (const auto& [query, done] : tasks) {
    try {
      done(true, answer(query));
    } catch (const std::runtime_error& error) {
      done(false, error_reply(error.what()));
    }
  }
  IndexedLog& next = incidents_.is_filling() ? incidents_ : alerts_;
  if (!next.is_filling()) return kHour;
  fill_a_page(next);
  return 0;
}

void Searcher::fill_a_page(IndexedLog& each) {
  const std::uint64_t count = std::min(each.unread_through, kPage);
  const std::uint64_t after = each.unread_through - count;
  const LogPage page = store_.read(each.log, {after, count});
  take_page(page, each.index);
  each.unread_through = after < page.first_seq ? 0 : after;
}

void Searcher::catch_up(IndexedLog& each) {
  const LogPage extent = store_.read(each.log, {.limit = 0});
  if (!each.read_through || extent.last_seq - *each.read_through > kFurthestBehind ||
      *each.read_through + 1 < extent.first_seq) {
    each = {each.log, SearchIndex(most_rows_)};
    if (extent.first_seq > 1)
      store_.for_each_open(each.log, std::bind_front(&SearchIndex::take, &each.index));
    each.read_through = each.unread_through = extent.last_seq;
    const Micros began = steady_time();
    while (each.is_filling() && steady_time() - began < kFillingBeforeFirstAnswer)
      fill_a_page(each);
  }
  while (*each.read_through < extent.last_seq) {
    const LogPage page = store_.read(each.log, {*each.read_through});
    take_page(page, each.index);
    if (page.through <= std::exchange(*each.read_through, page.through)) break;
  }
  each.index.forget_before(extent.first_seq);
}

std::vector<std::uint64_t> Searcher::members_of(std::uint64_t incident) const {
  const LogQuery query{.id = format_id(incident)};
  const LogPage messages = store_.read(Log::kIncidents, query);
  if (messages.entries.empty()) return {};
  const OperatorAct all{.ids = parse_ids(Json::parse(messages.entries.back().message)["alerts"]),
                        .members_through = UINT64_MAX};
  return alerts_reached_by(all, store_.read(Log::kMembers, query).entries);
}

std::string Searcher::answer(SearchQuery query) {
  if (query.incident) query.members = members_of(*query.incident);
  const IndexedLog& searched = query.of_alerts ? alerts_ : incidents_;
  if (!query.of_alerts) catch_up(incidents_);
  if (query.of_alerts || query.type != 0) catch_up(alerts_);
  JsonWriter json;
  json.begin_object().field("ok", true).field("filling", searched.is_filling());
  json.field("partial", searched.index.is_full());
  // Reads end in order, so only the last is waited for.
  const auto messages = std::make_shared<std::vector<std::string>>();
  for (const SearchIndex::Row* row : searched.index.search(query, alerts_.index, json)) {
    // An open one may be older than where a read in order can begin.
    const LogQuery wanted =
        row->is_last ? LogQuery{row->seq - 1, 1} : LogQuery{.id = format_id(row->id)};
    acknowledgements_.read(
        store_.store, searched.log, wanted, [messages, seq = row->seq](LogPage page) {
          const auto found = std::ranges::find(page.entries, seq, &LogEntry::seq);
          if (found != page.entries.end()) messages->push_back(std::move(found->message));
        });
  }
  static_cast<void>(store_.last_seq(searched.log));
  json.key("found").begin_array();
  for (const std::string& message : *messages) json.value(RawJson{message});
  return json.end_array().end_object().take();
}

}  // namespace outlierd
