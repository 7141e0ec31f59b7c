#include "daemon/incidents/acknowledgements.hpp"

#include "protocol/wire/alert_json.hpp"

namespace outlierd {
namespace {

constexpr std::size_t kMostRemembered = 100'000;

}  // namespace

void Acknowledgements::note(std::string_view id) {
  const std::uint64_t number = parse_id(id).value_or(0);
  if (ids_.insert(number).second) order_.push_back(number);
  if (order_.size() <= kMostRemembered) return;
  ids_.erase(order_.front());
  order_.pop_front();
}

void Acknowledgements::catch_up() {
  const std::uint64_t last = log_.last_seq();
  std::unique_lock lock(mutex_);
  if (after_ >= last || std::exchange(is_reading_, true)) return;
  const std::uint64_t after = std::max(after_, last - std::min(last, kMostRemembered));
  lock.unlock();
  log_.read({.after = after, .limit = kMostRemembered, .most_bytes = SIZE_MAX},
            [this](const AlertPage& page) {
              const std::scoped_lock held(mutex_);
              for (const StoredAlert& each : page.alerts) note(id_in(each.message));
              after_ = std::max(after_, page.through);
              is_reading_ = false;
            });
}

void Acknowledgements::add(const std::vector<std::string>& ids,
                           std::function<void(std::string)> done) {
  std::vector<NewAlert> messages;
  messages.reserve(ids.size());
  for (const std::string& id : ids)
    messages.push_back({{}, JsonWriter().field("id", id).end_object().take()});
  log_.append({}, std::move(messages),
              [this, ids, done = std::move(done)](const std::string& error) {
                if (error.empty()) {
                  const std::scoped_lock lock(mutex_);
                  for (const std::string& id : ids) note(id);
                }
                done(error);
              });
}

// Inside a string the quotes would be escaped, so these are keys.
void Acknowledgements::mark(std::string& json) const {
  constexpr std::string_view kUnseen = R"("acknowledged":false)";
  const std::scoped_lock lock(mutex_);
  if (ids_.empty()) return;
  for (std::size_t at = json.find(kUnseen); at != std::string::npos;
       at = json.find(kUnseen, at + 1)) {
    const std::size_t start = std::min(json.rfind(R"("id":")", at), at);
    if (ids_.contains(parse_id(id_in(std::string_view(json).substr(start))).value_or(0)))
      json.replace(at, kUnseen.size(), R"("acknowledged":true)");
  }
}

void MarkedLog::read(AlertQuery query, std::function<void(AlertPage)> done) {
  log_.read(std::move(query), [this, done = std::move(done)](AlertPage page) {
    for (StoredAlert& each : page.alerts) marks_.mark(each.message);
    done(std::move(page));
  });
}

}  // namespace outlierd
