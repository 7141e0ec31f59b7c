#include "daemon/store/sqlite_side_log.hpp"

#include "protocol/wire/alert_json.hpp"

namespace outlierd {

SqliteSideLog::SqliteSideLog(Side side, StateKeeper& keeper, MessageLog& store, Submit submit)
    : keeper_(keeper),
      table_(keeper.database().side_table(side)),
      store_(store),
      submit_(std::move(submit)),
      last_seq_(table_.last_seq()) {}

void SqliteSideLog::append(std::optional<std::uint64_t> /*after*/, std::vector<NewAlert> messages,
                           std::function<void(std::string)> done) {
  const auto stored = std::make_shared<std::vector<StoredAlert>>();
  auto write = [this, messages = std::move(messages), stored] {
    stored->clear();
    // Readers have seen the numbers that a repair has lost.
    std::uint64_t seq = std::max(table_.last_seq(), last_seq_.load());
    for (const NewAlert& each : messages) {
      ++seq;
      stored->push_back(
          {seq, each.series, alert_message(seq, each.body), each.history, keeper_.now()});
      table_.add(stored->back());
    }
  };
  auto finish = [this, stored, done] {
    if (!stored->empty()) last_seq_ = stored->back().seq;
    if (on_stored_) on_stored_(std::move(*stored));
    done({});
  };
  submit_({std::move(write), std::move(finish), std::move(done)});
}

void SqliteSideLog::read(AlertQuery query, std::function<void(AlertPage)> done) {
  submit_({{}, [this, query = std::move(query), done = std::move(done)] {
             AlertPage page;
             page.error = keeper_.repairing([&] { page = table_.read(query); });
             done(std::move(page));
           }});
}

}  // namespace outlierd
