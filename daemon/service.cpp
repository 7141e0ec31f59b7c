#include "daemon/service.hpp"

#include <csignal>
#include <filesystem>

#include "daemon/clock.hpp"
#include "daemon/cluster/jetstream_store.hpp"
#include "daemon/delivery/leader_tasks.hpp"
#include "daemon/engine/orphan_watch.hpp"
#include "daemon/engine/rule_watch.hpp"
#include "daemon/http/routes.hpp"
#include "daemon/net/mqtt.hpp"
#include "daemon/net/reload_socket.hpp"
#include "daemon/net/sockets.hpp"
#include "daemon/net/supervisor.hpp"
#include "daemon/store/sqlite_store.hpp"
#include "protocol/input_error.hpp"

namespace outlierd {
namespace {

constexpr Micros kTickInterval = 250 * kMillisecond;

std::unique_ptr<Store> open_store(const Config& config) {
  const ServerConfig& server = config.server;
  if (!config.integrations.nats.url.empty()) {
    if (!server.state.empty())
      log::info("the state is in NATS, so {} is not used; `outlierd import` copies it there",
                server.state);
    return open_jetstream_store(config);
  }
  if (server.state.empty())
    log::warn("no --state folder: nothing is stored, and a restart starts afresh");
  return open_sqlite_store({server.state,
                            {server.alert_retention, server.alert_retention_count},
                            config.limits.state_bytes});
}

// What a running daemon cannot change; empty if nothing of that differs.
std::string_view needs_restart(const Config& old, Config fresh) {
  fresh.server.log_level = old.server.log_level;
  fresh.server.page_url = old.server.page_url;
  if (fresh.server != old.server) return "[server]";
  if (fresh.limits != old.limits) return "[limits]";
  if (fresh.integrations.nats != old.integrations.nats) return "[nats]";
  if (fresh.integrations.mqtt != old.integrations.mqtt) return "[mqtt]";
  if (fresh.security.secret_key != old.security.secret_key) return "security.secret_key_file";
  return {};
}

class Service {
 public:
  explicit Service(std::function<Config()> load)
      : load_(std::move(load)),
        config_(configured_log(load_())),
        store_(open_store(config_)),
        engine_(config_, *store_, hooks()),
        local_fleet_(engine_),
        fleet_(cluster_ != nullptr ? cluster_->join(local_fleet_) : local_fleet_),
        ingest_(config_, engine_, loop_),
        api_(engine_, fleet_, operators_, acknowledgements_, ingest_, loop_),
        sockets_(bind_sockets(config_, loop_, engine_, ingest_, api_)),
        routes_(config_, loop_, engine_, ingest_, api_) {
    listen_for_http();
    place_leader_tasks();
    for (const int signal : {SIGTERM, SIGINT}) loop_.on_signal(signal, [this] { loop_.stop(); });
    loop_.on_signal(SIGHUP, [this] { reload(); });
    loop_.every(kTickInterval, [this] {
      engine_.tick(cluster_ != nullptr ? cluster_->nodes() : 1);
      rule_watch_.tick();
      // Nothing tells of room in the state.
      if (is_serving_) sockets_->resume();
      orphan_watch_.tick();
      place_leader_tasks();
    });
    loop_.every(supervisor_.interval(), [this] {
      is_serving_ ? supervisor_.pulse(engine_.longest_busy_shard()) : Supervisor::extend_timeout();
    });
    add_reports();
  }
  Service(const Service&) = delete;
  Service& operator=(const Service&) = delete;
  // The store's thread calls into members that are destroyed before the engine.
  ~Service() {
    stop_followers();
    store_->stop();
  }

  void run() {
    engine_.start();
    loop_.run();
    is_stopping_ = true;
    Supervisor::stopping();
    log::info("stopping");
    routes_.set_serving(false);
    leader_tasks_.reset();
    // The broker has been told that its messages arrived, so those in transit are taken first.
    mqtt_.reset();
    sockets_->stop_reading();
    loop_.poll();
    stop_followers();
    ingest_.flush();
    engine_.stop();
    loop_.poll();
  }

 private:
  static Config configured_log(Config config) {
    log::configure(config.server.log_level);
    for (const std::string& warning : warnings_about(config)) log::warn("{}", warning);
    return config;
  }

  void stop_followers() {
    leader_tasks_.reset();
    api_.stop_searching();
    orphan_watch_.stop();
    operators_.stop();
  }

  void add_reports() {
    api_.report("state", [this](JsonWriter& json) {
      const std::string& folder = config_.server.state;
      json.value(folder.empty() || cluster_ != nullptr
                     ? std::nullopt
                     : std::optional(std::filesystem::absolute(folder).string()));
    });
    api_.report("last_reload", [this](JsonWriter& json) { json.value(RawJson{last_reload_}); });
    api_.report("endpoints", [this](JsonWriter& json) {
      const auto bound = sockets_->endpoints();
      json.value(RawJson{json_object("ingest", bound.ingest, "alerts", bound.alerts, "control",
                                     bound.control, "incidents", bound.incidents, "http",
                                     http_address())});
    });
    api_.report("receivers", [this](JsonWriter& json) {
      json.begin_object();
      if (leader_tasks_) {
        for (const Courier& courier : leader_tasks_->couriers) courier.report(json);
      }
      json.end_object();
    });
    api_.report("incidents", [this](JsonWriter& json) {
      const auto behind =
          leader_tasks_ ? std::optional(leader_tasks_->keeper.behind()) : std::nullopt;
      json.begin_object().field("last_seq", store_->last_seq(Log::kIncidents));
      json.field("behind", behind).end_object();
    });
    if (cluster_ != nullptr)
      api_.report("cluster", [this](JsonWriter& json) { cluster_->report(json); });
    api_.report("mqtt_subscribed", [this](JsonWriter& json) {
      json.value(mqtt_ ? std::optional(mqtt_->is_subscribed()) : std::nullopt);
    });
  }

  void listen_for_http() {
    if (config_.server.http == "off") return;
    try {
      http_.emplace(config_.server.http, config_.limits, loop_, engine_.counters(), routes_);
    } catch (const std::runtime_error& error) {
      // Nobody asked for the default address, so its being taken is no reason to stop.
      if (config_.server.http != ServerConfig{}.http) throw;
      log::warn("{}; going on without HTTP", error.what());
    }
  }

  [[nodiscard]] std::string http_address() const { return http_ ? http_->address() : "off"; }

  void place_leader_tasks() {
    if (is_stopping_ || (cluster_ != nullptr && !cluster_->leads())) return leader_tasks_.reset();
    if (!leader_tasks_)
      leader_tasks_.emplace(config_, page_url_of(config_.server, http_address()), engine_, fleet_,
                            acknowledgements_);
    if (is_serving_) leader_tasks_->keeper.start();
  }

  Engine::Hooks hooks() {
    return {[this](Log log, std::vector<LogEntry> entries) {
              loop_.post([this, log, entries = std::move(entries)] { publish(log, entries); });
            },
            [this] { loop_.post([this] { is_serving_ ? sockets_->resume() : void(); }); },
            [this] { loop_.post([this] { recover_acts(); }); }};
  }

  void recover_acts() {
    operators_.when_current(
        [this](const std::string& /*error*/) { loop_.post([this] { begin_serving(); }); });
    operators_.start();
  }

  // Input waits until recovery is over, so that the downtime is on record before any of it.
  void begin_serving() {
    if (is_stopping_ || std::exchange(is_serving_, true)) return;
    const auto bound = sockets_->endpoints();
    log::info(
        "outlierd {} is ready after {} ms, with {} series and {} threads: ingest {}, alerts {}, "
        "control {}, http {}",
        OUTLIERD_VERSION, (steady_time() - began_at_) / kMillisecond, engine_.series_count(),
        engine_.shard_count(), bound.ingest, bound.alerts, bound.control, http_address());
    routes_.set_serving(true);
    if (const MqttConfig& mqtt = config_.integrations.mqtt; !mqtt.broker.empty())
      mqtt_.emplace(mqtt, loop_, engine_, ingest_);
    Supervisor::ready();
    rule_watch_.begin();
    sockets_->resume();
    place_leader_tasks();
    if (std::exchange(reload_is_wanted_, false)) reload();
  }

  void publish(Log log, const std::vector<LogEntry>& entries) {
    if (log == Log::kOperators) return operators_.wake();
    if (log != Log::kAlerts && log != Log::kIncidents) return;
    for (LogEntry entry : entries) {
      acknowledgements_.mark(entry);
      if (!entry.history && !entry.is_muted) sockets_->publish(log, entry);
    }
    if (log == Log::kAlerts) routes_.on_alerts();
    if (leader_tasks_) leader_tasks_->wake();
  }

  // Returns why it was not done; empty if it was.
  std::string reload() {
    reload_is_wanted_ = !is_serving_ || is_stopping_;
    if (reload_is_wanted_) return "the daemon is starting or stopping";
    Supervisor::reloading();
    std::optional<std::string> refusal;
    try {
      apply(load_());
      log::info("reloaded the config");
    } catch (const InputError& error) {
      refusal = error.what();
    } catch (const std::bad_alloc&) {
      refusal = "there is not enough memory to read it and its calendars";
    }
    if (refusal) log::error("the config was not reloaded, and the old one stays: {}", *refusal);
    last_reload_ = json_object("ok", !refusal, "time", Time{wall_time()}, "error", refusal);
    Supervisor::ready();
    return refusal.value_or("");
  }

  void apply(Config fresh) {
    if (const auto fixed = needs_restart(config_, fresh); !fixed.empty())
      throw InputError(fmt::format("a change to {} needs a restart", fixed));
    const bool has_other_receivers =
        fresh.integrations.receivers != config_.integrations.receivers ||
        fresh.server.page_url != config_.server.page_url;
    config_ = configured_log(std::move(fresh));
    if (has_other_receivers) leader_tasks_.reset();
    place_leader_tasks();
    if (cluster_ != nullptr) cluster_->describe_rules(*config_.rules);
    ingest_.change_rules(config_.rules);
    engine_.change_rules(config_.rules);
    rule_watch_.begin();
    sockets_->change_allowed_keys(config_.security.allowed_keys);
  }

  Micros began_at_ = steady_time();
  std::function<Config()> load_;
  Config config_;
  Loop loop_;
  Supervisor supervisor_;
  std::unique_ptr<Store> store_;
  ClusterStore* cluster_ = dynamic_cast<ClusterStore*>(store_.get());
  Acknowledgements acknowledgements_;
  Engine engine_;
  OperatorLog operators_{engine_, acknowledgements_};
  OrphanWatch orphan_watch_{engine_};
  LocalFleet local_fleet_;
  Fleet& fleet_;
  Ingest ingest_;
  Api api_;
  std::unique_ptr<Sockets> sockets_;
  http::Routes routes_;
  std::optional<http::Server> http_;
  std::optional<MqttInput> mqtt_;
  std::optional<LeaderTasks> leader_tasks_;
  RuleWatch rule_watch_{engine_};
  ReloadSocket reload_socket_{loop_, [this] { return reload(); }};
  std::string last_reload_ = "null";  // as JSON
  bool is_serving_ = false;
  bool is_stopping_ = false;
  bool reload_is_wanted_ = false;
};

}  // namespace

void run_service(const std::function<Config()>& load) {
  // A write past a file-size limit must fail like one to a full disk, not kill the process.
  for (const int signal : {SIGPIPE, SIGXFSZ}) static_cast<void>(std::signal(signal, SIG_IGN));
  // The loop reads these, because a handler would make any call of libzmq fail with EINTR.
  sigset_t blocked;
  sigemptyset(&blocked);
  for (const int signal : {SIGTERM, SIGINT, SIGHUP}) sigaddset(&blocked, signal);
  pthread_sigmask(SIG_BLOCK, &blocked, nullptr);
  Service(load).run();
}

}  // namespace outlierd
