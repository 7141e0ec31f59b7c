#include "daemon/search/searcher.hpp"

#include "daemon/clock.hpp"
#include "daemon/store/waiting.hpp"

namespace outlierd {
namespace {

constexpr std::size_t kMostWaiting = 64;
constexpr std::uint64_t kPage = AlertQuery::kAlertsInAnyPage;
// A board that is further behind is made anew, which shows the newest sooner.
constexpr std::uint64_t kFurthestBehind = 50 * kPage;
constexpr Micros kFillingBeforeFirstAnswer = 200 * kMillisecond;

}  // namespace

Searcher::Searcher(MessageLog& incidents, MessageLog& alerts, std::size_t most_rows)
    : most_rows_(most_rows),
      shelves_{{{incidents, SearchIndex(most_rows)}, {alerts, SearchIndex(most_rows)}}} {}

void Searcher::search(SearchQuery query, Done done) {
  const std::scoped_lock lock(mutex_);
  if (queue_.size() >= kMostWaiting)
    return done(false, error_reply("too many searches are waiting; ask again"));
  queue_.emplace_back(std::move(query), std::move(done));
  if (!thread_.joinable())
    thread_ = std::jthread([this](const std::stop_token& stop) { run(stop); });
  wake_.notify_one();
}

void Searcher::run(const std::stop_token& stop) {
  stop_ = stop;
  for (bool is_well = true; !stop.stop_requested();) {
    auto* filling = std::ranges::find_if(shelves_, &Shelf::is_filling);
    std::unique_lock lock(mutex_);
    if ((filling == shelves_.end() || !is_well) &&
        !wake_.wait(lock, stop, [&] { return !queue_.empty(); }))
      return;
    std::pair<SearchQuery, Done> task;
    if (!queue_.empty()) {
      task = std::move(queue_.front());
      queue_.pop_front();
    }
    lock.unlock();
    try {
      task.second ? task.second(true, answer(task.first)) : fill_a_page(*filling);
      is_well = true;
    } catch (const std::runtime_error& error) {
      is_well = false;
      if (task.second) task.second(false, error_reply(error.what()));
    }
  }
}

void Searcher::fill_a_page(Shelf& shelf) {
  const std::uint64_t count = std::min(shelf.unread_through, kPage);
  const std::uint64_t after = shelf.unread_through - count;
  const AlertPage page = page_of(shelf.log, {after, count}, stop_);
  // From the last, so that an earlier revision need not be parsed.
  for (const StoredAlert& each : std::views::reverse(page.alerts))
    shelf.board.take(each.seq, each.message);
  shelf.unread_through = after < page.first_seq ? 0 : after;
}

void Searcher::catch_up(Shelf& shelf) {
  const AlertPage extent = page_of(shelf.log, {.limit = 0}, stop_);
  if (!shelf.read_through || extent.last_seq - *shelf.read_through > kFurthestBehind) {
    shelf.board = SearchIndex(most_rows_);
    shelf.read_through = shelf.unread_through = extent.last_seq;
    const Micros began = steady_time();
    while (shelf.is_filling() && steady_time() - began < kFillingBeforeFirstAnswer)
      fill_a_page(shelf);
  }
  while (*shelf.read_through < extent.last_seq) {
    const AlertPage page = page_of(shelf.log, {*shelf.read_through}, stop_);
    for (const StoredAlert& each : std::views::reverse(page.alerts))
      shelf.board.take(each.seq, each.message);
    if (page.through <= std::exchange(*shelf.read_through, page.through)) break;
  }
  shelf.board.forget_before(extent.first_seq);
}

std::string Searcher::answer(const SearchQuery& query) {
  auto& [incidents, alerts] = shelves_;
  Shelf& shelf = query.of_alerts ? alerts : incidents;
  if (!query.of_alerts) catch_up(incidents);
  if (query.of_alerts || !query.type.empty()) catch_up(alerts);
  JsonWriter json;
  json.begin_object().field("ok", true).field("filling", shelf.is_filling());
  json.field("partial", shelf.board.is_full());
  // Reads end in order, so only the last is waited for.
  const auto messages = std::make_shared<std::vector<std::string>>();
  for (const std::uint64_t seq : shelf.board.search(query, alerts.board, json)) {
    shelf.log.read({seq - 1, 1}, [messages, seq](AlertPage page) {
      if (!page.alerts.empty() && page.alerts[0].seq == seq)
        messages->push_back(std::move(page.alerts[0].message));
    });
  }
  page_of(shelf.log, {.limit = 0}, stop_);
  json.key("found").begin_array();
  for (const std::string& message : *messages) json.value(RawJson{message});
  return json.end_array().end_object().take();
}

}  // namespace outlierd
