#include "daemon/service.hpp"

#include <csignal>

#include "daemon/clock.hpp"
#include "daemon/net/sockets.hpp"
#include "daemon/net/supervisor.hpp"
#include "daemon/store/sqlite_store.hpp"
#include "protocol/input_error.hpp"

namespace outlierd {
namespace {

constexpr Micros kTickInterval = 250 * kMillisecond;

std::unique_ptr<Store> open_store(const Config& config) {
  const ServerConfig& server = config.server;
  if (server.state.empty())
    log::warn("no --state folder: nothing is stored, and a restart starts afresh");
  return open_sqlite_store({server.state,
                            {server.alert_retention, server.alert_retention_count},
                            config.limits.state_bytes});
}

// What a running daemon cannot change; empty if nothing of that differs.
std::string_view needs_restart(const Config& old, Config fresh) {
  fresh.server.log_level = old.server.log_level;
  if (fresh.server != old.server) return "[server]";
  if (fresh.limits != old.limits) return "[limits]";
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
        fleet_(engine_),
        ingest_(config_, engine_, loop_),
        api_(engine_, fleet_, ingest_, loop_),
        sockets_(config_, loop_, engine_, ingest_, api_) {
    for (const int signal : {SIGTERM, SIGINT}) loop_.on_signal(signal, [this] { loop_.stop(); });
    loop_.on_signal(SIGHUP, [this] { reload(); });
    loop_.every(kTickInterval, [this] { engine_.tick(); });
    loop_.every(supervisor_.interval(), [this] {
      is_serving_ ? supervisor_.pulse(engine_.longest_busy_shard()) : Supervisor::extend_timeout();
    });
    api_.report("endpoints", [this](JsonWriter& json) {
      const auto bound = sockets_.endpoints();
      json.begin_object()
          .field("ingest", bound.ingest)
          .field("alerts", bound.alerts)
          .field("control", bound.control)
          .end_object();
    });
  }
  Service(const Service&) = delete;
  Service& operator=(const Service&) = delete;
  // The store's thread calls into members that are destroyed before the engine.
  ~Service() { store_->stop(); }

  void run() {
    engine_.start();
    loop_.run();
    Supervisor::stopping();
    log::info("stopping");
    sockets_.stop_reading();
    engine_.stop();
    loop_.poll();
  }

 private:
  static Config configured_log(Config config) {
    log::configure(config.server.log_level);
    return config;
  }

  Engine::Hooks hooks() {
    return {[this](std::vector<StoredAlert> alerts) {
              loop_.post([this, alerts = std::move(alerts)] { publish(alerts); });
            },
            [this] { loop_.post([this] { is_serving_ ? sockets_.resume() : void(); }); },
            [this] { loop_.post([this] { begin_serving(); }); }};
  }

  // Input waits until recovery is over, so that the downtime is on record before any of it.
  void begin_serving() {
    if (std::exchange(is_serving_, true)) return;
    const auto bound = sockets_.endpoints();
    log::info(
        "outlierd {} is ready after {} ms, with {} series and {} threads: ingest {}, alerts {}, "
        "control {}",
        OUTLIERD_VERSION, (steady_time() - began_at_) / kMillisecond, engine_.series_count(),
        engine_.shard_count(), bound.ingest, bound.alerts, bound.control);
    Supervisor::ready();
    sockets_.resume();
    if (std::exchange(reload_is_wanted_, false)) reload();
  }

  void publish(const std::vector<StoredAlert>& alerts) {
    for (const StoredAlert& alert : alerts) {
      if (!alert.history) sockets_.publish(alert);
    }
  }

  void reload() {
    reload_is_wanted_ = !is_serving_;
    if (reload_is_wanted_) return;
    Supervisor::reloading();
    try {
      Config fresh = load_();
      if (const auto fixed = needs_restart(config_, fresh); !fixed.empty()) {
        throw InputError(fmt::format("a change to {} needs a restart", fixed));
      }
      config_ = configured_log(std::move(fresh));
      ingest_.change_rules(config_.rules);
      engine_.change_rules(config_.rules);
      sockets_.change_allowed_keys(config_.security.allowed_keys);
      log::info("reloaded the config");
    } catch (const InputError& error) {
      log::error("the config was not reloaded, and the old one stays: {}", error.what());
    }
    Supervisor::ready();
  }

  Micros began_at_ = steady_time();
  std::function<Config()> load_;
  Config config_;
  Loop loop_;
  Supervisor supervisor_;
  std::unique_ptr<Store> store_;
  Engine engine_;
  LocalFleet fleet_;
  Ingest ingest_;
  Api api_;
  Sockets sockets_;
  bool is_serving_ = false;
  bool reload_is_wanted_ = false;
};

}  // namespace

void run_service(const std::function<Config()>& load) {
  // A write past a file-size limit must fail like one to a full disk, not kill the process.
  for (const int signal : {SIGPIPE, SIGXFSZ, SIGHUP})
    static_cast<void>(std::signal(signal, SIG_IGN));
  Service(load).run();
}

}  // namespace outlierd
