#include "daemon/operators/acknowledgements.hpp"

#include "protocol/wire/alert_json.hpp"

namespace outlierd {

void Acknowledgements::add(std::uint64_t id, std::uint64_t size, double score) {
  constexpr std::size_t kMostRemembered = 250'000;
  const std::scoped_lock lock(mutex_);
  if (seen_.insert_or_assign(id, Seen{size, score}).second) order_.push_back(id);
  if (order_.size() <= kMostRemembered) return;
  seen_.erase(order_.front());
  order_.pop_front();
}

std::optional<Acknowledgements::Seen> Acknowledgements::find(std::uint64_t id) const {
  const std::scoped_lock lock(mutex_);
  const auto found = seen_.find(id);
  return found == seen_.end() ? std::nullopt : std::optional(found->second);
}

void Acknowledgements::mark(Json& message) const {
  const auto seen = find(parse_id(message["id"].text()).value_or(0));
  if (!seen) return;
  const bool is_much_worse =
      static_cast<std::uint64_t>(message["size"].count()) >= 2 * seen->size ||
      message["score"].number() > 2 * seen->score;
  message.set("acknowledged", seen->size == 0 || !is_much_worse);
}

void Acknowledgements::mark(LogEntry& entry) const {
  if (!find(entry.id)) return;
  Json message = Json::parse(entry.message);
  mark(message);
  entry.message = message.dump();
}

void Acknowledgements::read(Store& store, Log log, LogQuery query,
                            std::function<void(LogPage)> done) const {
  store.read(log, std::move(query), [this, done = std::move(done)](LogPage page) {
    for (LogEntry& entry : page.entries) mark(entry);
    done(std::move(page));
  });
}

}  // namespace outlierd
