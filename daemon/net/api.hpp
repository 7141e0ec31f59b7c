#pragma once

#include "daemon/engine/queries.hpp"
#include "daemon/net/ingest.hpp"
#include "daemon/operators/operator_log.hpp"
#include "daemon/search/searcher.hpp"
#include "daemon/verbs.hpp"
#include "protocol/wire/revision.hpp"

namespace outlierd {

// The verbs, for the control socket and for HTTP alike. On the network thread only.
class Api {
 public:
  Api(Engine& engine, Fleet& fleet, OperatorLog& operators,
      const Acknowledgements& acknowledgements, Ingest& ingest, Loop& loop);

  // `options` is the third frame of `write`. The reply comes on the network thread.
  void handle(std::string_view name, std::string_view body, std::string_view options,
              const Reply& reply);

  [[nodiscard]] Store& store() const { return engine_.store(); }
  [[nodiscard]] const Acknowledgements& acknowledgements() const { return acknowledgements_; }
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

  // The newest points of the series that match, in Prometheus' text format. Throws InputError.
  void series_metrics(const std::string& match, const std::function<void(std::string)>& done);

  // Adds a field to `status`.
  void report(std::string name, std::function<void(JsonWriter&)> write_value);

  // The handlers that daemon/verbs.cpp names. They throw InputError.
  void status(const Json& body, const Reply& reply);
  void series(const Json& body, const Reply& reply);
  void peers(const Json& body, const Reply& reply);
  void forecast(const Json& body, const Reply& reply);
  void settings(const Json& body, const Reply& reply);
  void states(const Json& body, const Reply& reply);
  void end_file(const Json& body, const Reply& reply);
  // In api_logs.cpp.
  void alerts(const Json& body, const Reply& reply) { read_log(Log::kAlerts, body, reply); }
  void incidents(const Json& body, const Reply& reply) { read_log(Log::kIncidents, body, reply); }
  void search(const Json& body, const Reply& reply);
  void alert(const Json& body, const Reply& reply);
  void explain(const Json& body, const Reply& reply);
  // In api_operators.cpp.
  void forget(const Json& body, const Reply& reply);
  void accept(const Json& body, const Reply& reply);
  void mute(const Json& body, const Reply& reply);
  void unmute(const Json& body, const Reply& reply);
  void mutes(const Json& body, const Reply& reply);
  void acknowledge(const Json& body, const Reply& reply);
  void dismiss(const Json& body, const Reply& reply) {
    judge(OperatorAct::Kind::kDismiss, body, reply);
  }
  void confirm(const Json& body, const Reply& reply) {
    judge(OperatorAct::Kind::kConfirm, body, reply);
  }

 private:
  // `work` as a callback for any thread, which runs it on this one.
  template <class Work>
  auto on_loop(Work work) {
    return [this, work = std::move(work)](auto result) {
      loop_.post([work, result = std::move(result)] { work(result); });
    };
  }

  [[nodiscard]] Json parse(std::string_view text) const;
  void write(std::string_view body, const Json& options, const Reply& reply);
  static std::string name_in(const Json& body);
  void list(const SeriesListing& listing, const Reply& reply);
  // Replies by itself if the series that the body names does not exist, or refuses the question.
  void ask_series(const std::string& verb, const Json& body, const Reply& reply,
                  const std::function<void(const std::string&)>& done);
  // Replies once the journals' records have been applied, and their alerts stored.
  using Answer = std::function<std::string(const std::vector<std::string>& parts)>;
  void reply_when_applied(const std::string& verb, const std::string& question,
                          const Answer& answer, const Reply& reply);

  void read_log(Log log, const Json& body, const Reply& reply);
  // These two reply by themselves if they fail. The second gives the messages of the alert or
  // incident whose id the body holds, whole or by its start.
  void read_id(Log log, const std::string& id, const Reply& reply,
               const std::function<void(const LogPage&)>& done);
  void look_up(const Json& body, const Reply& reply,
               const std::function<void(const std::vector<Revision>&)>& done);

  // `answer` is given the parts of the listing, as it stands after the act.
  void perform(const OperatorAct& act, const SeriesListing& listing, const Answer& answer,
               const Reply& reply);
  void act_on_series(OperatorAct::Kind kind, const Json& body, const Reply& reply);
  // `done` is given the act, and the number of alerts that it reaches.
  void prepare_act(OperatorAct::Kind kind, const Json& body, const Reply& reply,
                   const std::function<void(const OperatorAct&, std::size_t)>& done);
  // Passes on whether an alert was real.
  void judge(OperatorAct::Kind kind, const Json& body, const Reply& reply);
  void with_mutes(const Reply& reply, const std::function<void(const std::vector<Mute>&)>& done);

  Engine& engine_;
  Fleet& fleet_;
  OperatorLog& operators_;
  const Acknowledgements& acknowledgements_;
  Ingest& ingest_;
  Loop& loop_;
  Micros started_at_;
  Searcher searcher_;
  std::vector<std::pair<std::string, std::function<void(JsonWriter&)>>> reports_;
};

}  // namespace outlierd
