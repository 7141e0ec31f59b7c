#pragma once

#include <functional>
#include <memory>
#include <string>

#include "daemon/clock.hpp"
#include "daemon/engine/engine.hpp"
#include "daemon/engine/router.hpp"
#include "daemon/log.hpp"
#include "daemon/net/loop.hpp"

namespace outlierd {

struct WriteOptions {
  std::string producer;
  std::int64_t batch = 0;
  bool history = false;
  Record::Origin origin = Record::Origin::kFeed;
  LineProtocolOptions lines;
};

struct WriteResult {
  ParseSummary summary;
  std::string error;  // if not empty, nothing was taken
  bool may_retry = false;
  bool is_repeat = false;

  [[nodiscard]] std::string json() const;
};

// Every input's way into the engine: parses, applies the limits and counts what is refused.
// On the network thread only.
class Ingest {
 public:
  Ingest(const Config& config, Engine& engine, Loop& loop);
  Ingest(const Ingest&) = delete;
  Ingest& operator=(const Ingest&) = delete;
  ~Ingest();

  using Parse = std::function<ParseSummary(ObservationSink&)>;
  using Done = std::function<void(const WriteResult&)>;

  // Without acknowledgement. Messages are gathered, to share a journal write, until flush().
  void push(std::string_view text, std::string_view source);
  void push(const Parse& parse, std::string_view source,
            Record::Origin origin = Record::Origin::kFeed);
  void flush();
  // If it holds anything back, the engine's on_room follows.
  void flush_unless_behind();

  // `done` comes on the network thread, once the accepted observations are durable.
  void write(std::string_view text, const WriteOptions& options, Done done);
  void write(const Parse& parse, const WriteOptions& options, Done done);

  // Counts a message that is too long, and says why it is refused.
  std::string refuse_long_message();
  void change_rules(SharedRules rules);
  [[nodiscard]] const SeriesRules& rules() const { return *rules_; }
  [[nodiscard]] const Limits& limits() const { return limits_; }

 private:
  ParseSummary parse_into(EntryWriter& writer, const Parse& parse, std::string_view source,
                          std::vector<std::uint64_t>& newcomers);

  Limits limits_;
  SharedRules rules_;
  Router router_;
  Engine& engine_;
  Loop& loop_;
  ObservationParser parser_;
  EntryWriter pushed_;
  Record::Origin pushed_origin_ = Record::Origin::kFeed;
  ArrivalClock clock_;
  log::Throttle refusals_;
  log::Throttle doubts_;
};

}  // namespace outlierd
