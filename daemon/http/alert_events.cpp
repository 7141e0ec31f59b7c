#include "daemon/http/alert_events.hpp"

#include <fmt/format.h>

#include <utility>

#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd::http {
namespace {

constexpr std::size_t kEventsAtOnce = 200;
// Keeps proxies from closing the stream, and finds out who has gone.
constexpr Micros kCommentInterval = 2 * kSecond;
constexpr std::string_view kComment = ":\n\n";
constexpr std::string_view kRetry = "retry: 1000\n";

Response stream_that_begins(std::string text) {
  return {.body = std::move(text),
          .content_type = "text/event-stream",
          .header = "X-Accel-Buffering: no"};  // or nginx would hold the events back
}

}  // namespace

AlertEvents::AlertEvents(Store& store, const Acknowledgements& acknowledgements, Loop& loop)
    : store_(store), acknowledgements_(acknowledgements), loop_(loop) {
  loop.every(kCommentInterval, [this] {
    for (const auto& [reader, take] : std::exchange(waiting_, {})) take(std::string(kComment));
  });
}

Response AlertEvents::open(const Request& request) {
  std::string_view given = request.header("last-event-id");
  if (given.empty()) given = request.parameter("after");
  const auto after = parse_integer(given);
  if (!given.empty() && after.value_or(-1) < 0)
    throw InputError("Last-Event-ID and after are an alert's seq");
  const std::uint64_t last = store_.last_seq(Log::kAlerts);
  const auto reader = std::make_shared<Reader>(
      Reader{after ? *after : last, std::string(request.parameter("prefix"))});
  // A place past the end belongs to another log.
  if (reader->after > last) reader->after = 0;
  // A browser resumes only from an id that it has seen.
  Response response = stream_that_begins(fmt::format("{}id: {}\n\n", kRetry, reader->after));
  response.next_piece = [this, reader](const TakePiece& take) { read(reader, take); };
  return response;
}

Response AlertEvents::ask_to_retry() {
  return stream_that_begins(fmt::format("{}\n", kRetry));
}

void AlertEvents::wake() {
  for (const auto& [reader, take] : std::exchange(waiting_, {})) read(reader, take);
}

void AlertEvents::read(const std::shared_ptr<Reader>& reader, const TakePiece& take) {
  if (reader->after >= store_.last_seq(Log::kAlerts)) {
    waiting_.emplace_back(reader, take);
    return;
  }
  // The connection must end its life on the network thread, so the store's thread keeps no copy.
  const auto carried = std::make_shared<TakePiece>(take);
  acknowledgements_.read(
      store_, Log::kAlerts, {reader->after, kEventsAtOnce},
      [&loop = loop_, reader, carried](const LogPage& page) {
        std::string events(page.error.empty() ? kComment : "");
        if (page.first_seq > reader->after + 1) {
          events += fmt::format("event: missed\ndata: {}\n\n", page.first_seq - reader->after - 1);
          reader->after = page.first_seq - 1;
        }
        if (page.damaged > 0) events += fmt::format("event: missed\ndata: {}\n\n", page.damaged);
        reader->after = std::max(reader->after, page.through);
        for (const LogEntry& alert : page.entries) {
          if (!alert.history && !alert.is_muted && alert.label.starts_with(reader->prefix))
            events += fmt::format("id: {}\ndata: {}\n\n", alert.seq, alert.message);
        }
        loop.post([carried, events] { std::exchange(*carried, {})(events); });
      });
}

}  // namespace outlierd::http
