#include "daemon/cluster/cursors.hpp"

#include <fmt/format.h>

#include "protocol/text/strings.hpp"

// A small cursor stands under its own key, as JSON. A large one lies in pieces on side A or B, and
// the key holds that letter and their number. The sides take turns, so a write that is cut short
// leaves the last cursor whole.
namespace outlierd::cluster {
namespace {

std::string head_of(Nats& nats, const Streams& streams, const std::string& name) {
  return nats.last(streams.meta, "cursor." + name).value_or(StreamMessage{}).data;
}

std::string key_of(const std::string& name, char side, std::int64_t piece) {
  return fmt::format("cursor-piece.{}{}.{}", side, piece, name);
}

}  // namespace

std::string read_cursor(Nats& nats, const Streams& streams, const std::string& name) {
  std::string head = head_of(nats, streams, name);
  if (!head.starts_with('A') && !head.starts_with('B')) return head;
  std::string cursor;
  for (std::int64_t piece = 0; piece < parse_integer(head.substr(1)).value_or(0); ++piece)
    cursor += nats.last(streams.meta, key_of(name, head[0], piece)).value_or(StreamMessage{}).data;
  return cursor;
}

void write_cursor(Nats& nats, const Streams& streams, const std::string& name,
                  std::string_view cursor) {
  std::string head;
  if (!nats.fits(cursor)) {
    const char side = head_of(nats, streams, name).starts_with('A') ? 'B' : 'A';
    std::int64_t count = 0;
    while (!cursor.empty()) {
      const std::string_view piece = cursor.substr(0, nats.largest_message());
      nats.publish(streams.meta, key_of(name, side, count++), piece);
      cursor.remove_prefix(piece.size());
    }
    cursor = head = fmt::format("{}{}", side, count);
  }
  nats.publish(streams.meta, "cursor." + name, cursor);
}

}  // namespace outlierd::cluster
