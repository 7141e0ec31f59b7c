#pragma once

#include <functional>
#include <string>

#include "daemon/engine/queries.hpp"
#include "daemon/incidents/acknowledgements.hpp"
#include "daemon/net/ingest.hpp"
#include "daemon/search/searcher.hpp"

namespace outlierd {

// The verbs, for the control socket and for HTTP alike. On the network thread only.
class Api {
 public:
  Api(Engine& engine, Fleet& fleet, PublicLogs& logs, Ingest& ingest, Loop& loop);

  // For HTTP's status code.
  enum class Status : std::uint8_t { kOk, kWrongRequest, kNotFound, kUnavailable };
  using Reply = std::function<void(Status outcome, std::string json)>;

  // `options` is the third frame of `write`. The reply comes on the network thread.
  void handle(std::string_view verb, std::string_view body, std::string_view options,
              const Reply& reply);

  // Whether it must not be reached by a mere link.
  static bool changes_something(std::string_view verb);
  [[nodiscard]] MessageLog& alert_log() { return logs_.alerts; }
  void stop_searching() { searcher_.stop(); }

  // Throws InputError.
  static WriteOptions write_options(const Json& options);

  // About the size of the largest page of alerts. Replies above kSmallReply are refused while
  // clients have left kMostUnreadPages of that unread.
  [[nodiscard]] std::size_t page_bytes() const;
  static constexpr std::size_t kSmallReply = 4096;
  static constexpr std::size_t kMostUnreadPages = 4;
  static constexpr std::string_view kTooManyUnread =
      "too many large replies are waiting to be read; ask again";

  // Adds a field to `status`.
  void report(std::string name, std::function<void(JsonWriter&)> write_value);

 private:
  struct Question {
    std::string verb;
    std::string body;
  };
  using Answer = std::function<std::string(const std::vector<std::string>& parts)>;

  [[nodiscard]] Json parse(std::string_view text) const;
  void write(std::string_view body, const Json& options, const Reply& reply);
  void status(const Reply& reply);
  void series(const Json& body, const Reply& reply);
  void list(const SeriesListing& listing, const Reply& reply);
  void settings(const Json& body, const Reply& reply);
  void states(const Reply& reply);
  void end_file(const Json& body, const Reply& reply);
  void forget_matching(const Json& body, const Reply& reply);

  // In api_logs.cpp.
  void read_log(MessageLog& log, const char* key, const Json& body, const Reply& reply);
  void search(const Json& body, const Reply& reply);
  void alert(const Json& body, const Reply& reply);
  // The messages of the alert or incident whose id the body gives, whole or by its start. Replies
  // by itself if there is none.
  using OnFound = std::function<void(const std::vector<Json>& revisions)>;
  void look_up(const Json& body, const Reply& reply, const OnFound& done);
  // Those of each id, in one list.
  void read_revisions(MessageLog& log, std::vector<std::string> ids, const Reply& reply,
                      const OnFound& done, const std::vector<Json>& found = {});

  // In api_triage.cpp.
  void mute(const Json& body, const Reply& reply);
  void unmute(const Json& body, const Reply& reply);
  void with_mutes(const Reply& reply, const std::function<void(const Json& list)>& done);
  void acknowledge(const Json& body, const Reply& reply);
  void dismiss(const Json& body, const Reply& reply);

  // In a cluster, a record for every partition would reach only this node's.
  static std::vector<Record> for_each_partition(Record::Kind kind, const std::string& payload);
  // Throws InputError.
  static std::string glob_in(const Json& body);
  static Answer done_for(std::int64_t count);
  // Replies once the records have been applied, and the alerts that they raised have been stored.
  void change(std::vector<Record> records, const Question& question, const Answer& answer,
              const Reply& reply);
  void change_series(Record::Kind kind, const Json& body, const Reply& reply);
  // As Fleet::ask, but back on the network thread.
  void ask(const std::string& verb, const std::string& body, OnParts done);

  Engine& engine_;
  Fleet& fleet_;
  PublicLogs& logs_;
  Ingest& ingest_;
  Loop& loop_;
  Micros started_at_;
  Searcher searcher_;
  std::vector<std::pair<std::string, std::function<void(JsonWriter&)>>> reports_;
};

}  // namespace outlierd
