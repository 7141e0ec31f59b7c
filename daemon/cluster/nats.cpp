#include "daemon/cluster/nats.hpp"

#include <nats/nats.h>

#include <list>
#include <mutex>
#include <shared_mutex>

#include "daemon/cluster/inbox.hpp"
#include "daemon/log.hpp"
#include "daemon/worker.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd::cluster {
namespace {

constexpr std::int64_t kPatienceMs = kPatienceWithNats / kMillisecond;
constexpr int kMostReplicas = 3;
constexpr std::string_view kUnreachable = "NATS cannot be reached";
constexpr std::string_view kRefused =
    "NATS refused the login; check nats.username and password_file, token_file or credentials_file";

// Owns what a function of libnats returns through a pointer.
template <class Object, void (*Destroy)(Object*)>
class Owned {
 public:
  Owned() = default;
  Owned(const Owned&) = delete;
  Owned& operator=(const Owned&) = delete;
  ~Owned() { Destroy(object); }

  Object* object = nullptr;
};

void check(natsStatus status) {
  if (status == NATS_OK) return;
  // The text begins with a place in the library's source.
  const char* detail = status == NATS_ERR ? nats_GetLastError(nullptr) : nullptr;
  const std::string_view cause = detail != nullptr ? detail : natsStatus_GetText(status);
  const std::size_t at = cause.find("): ");
  throw Unavailable(
      fmt::format("NATS: {}", at == std::string_view::npos ? cause : cause.substr(at + 3)));
}

void require(natsStatus status, std::string_view key) {
  if (status != NATS_OK)
    throw InputError(fmt::format("nats.{} cannot be used: {}", key, natsStatus_GetText(status)));
}

std::optional<StreamMessage> found(natsStatus status, natsMsg* message) {
  if (status == NATS_NOT_FOUND) return std::nullopt;
  check(status);
  const int size = natsMsg_GetDataLength(message);
  return StreamMessage{natsMsg_GetSequence(message), natsMsg_GetTime(message) / 1000,
                       size > 0 ? std::string(natsMsg_GetData(message), size) : std::string()};
}

void set_access(natsOptions* options, const NatsConfig& config) {
  const auto parts = split(config.url, ',');
  const std::vector<std::string> urls(parts.begin(), parts.end());
  std::vector<const char*> pointers;
  pointers.reserve(urls.size());
  for (const std::string& url : urls) pointers.push_back(url.c_str());
  require(natsOptions_SetServers(options, pointers.data(), static_cast<int>(pointers.size())),
          "url");
  if (!config.login.username.empty())
    require(natsOptions_SetUserInfo(options, config.login.username.c_str(),
                                    config.login.password.c_str()),
            "username");
  if (!config.token.empty())
    require(natsOptions_SetToken(options, config.token.c_str()), "token_file");
  if (!config.credentials_file.empty())
    require(
        natsOptions_SetUserCredentialsFromFiles(options, config.credentials_file.c_str(), nullptr),
        "credentials_file");
  if (!config.login.ca_file.empty() || !config.cert_file.empty() ||
      config.url.starts_with("tls://"))
    require(natsOptions_SetSecure(options, true), "url");
  if (!config.login.ca_file.empty())
    require(natsOptions_LoadCATrustedCertificates(options, config.login.ca_file.c_str()),
            "ca_file");
  if (!config.cert_file.empty())
    require(natsOptions_LoadCertificatesChain(options, config.cert_file.c_str(),
                                              config.key_file.c_str()),
            "cert_file");
}

// The library's threads may call after the connection is gone, so each call holds this.
struct Gate {
  std::shared_mutex mutex;
  bool is_open = true;
};

struct Listener {
  std::shared_ptr<Gate> gate;
  Nats::Take take;

  static void on_message(natsConnection* /*connection*/, natsSubscription* /*subscription*/,
                         natsMsg* message, void* closure) {
    const std::unique_ptr<natsMsg, void (*)(natsMsg*)> owned(message, natsMsg_Destroy);
    const Listener& self = *static_cast<Listener*>(closure);
    const std::shared_lock lock(self.gate->mutex);
    const std::string_view subject = natsMsg_GetSubject(message);
    try {
      if (self.gate->is_open)
        self.take(
            subject.substr(subject.rfind('.') + 1),
            {natsMsg_GetData(message), static_cast<std::size_t>(natsMsg_GetDataLength(message))});
    } catch (const std::runtime_error& error) {
      static log::Throttle damage;
      damage.warn("a message on {} was passed over: {}", in_quotes(subject), error.what());
    }
  }
};

// One connection, from its login until the library gives it up.
struct Link {
  [[nodiscard]] natsConnStatus status() const { return natsConnection_Status(connection.object); }

  void subscribe(const std::string& topic, const Listener& listener) {
    auto own = std::make_unique<Listener>(listener);
    natsSubscription*& subscription = subscriptions.emplace_back().object;
    const natsStatus result = natsConnection_Subscribe(
        &subscription, connection.object, topic.c_str(), Listener::on_message, own.get());
    // The next link will have it.
    if (result == NATS_CONNECTION_CLOSED) return;
    require(result, "name");
    natsSubscription_SetOnCompleteCB(
        subscription,
        [](void* closure) {
          const std::unique_ptr<Listener> owned(static_cast<Listener*>(closure));
        },
        own.release());
  }

  Owned<natsConnection, natsConnection_Destroy> connection;
  Owned<jsCtx, jsCtx_Destroy> context;
  std::list<Owned<natsSubscription, natsSubscription_Destroy>> subscriptions;
};

}  // namespace

struct Nats::State {
  // Null unless it is connected.
  std::shared_ptr<Link> live_link() {
    const std::scoped_lock lock(mutex);
    return link && link->status() == NATS_CONN_STATUS_CONNECTED ? link : nullptr;
  }

  // Fails at once, where the library would keep the request for later.
  std::shared_ptr<Link> required_link() {
    if (auto live = live_link()) return live;
    const std::scoped_lock lock(mutex);
    throw Unavailable(trouble);
  }

  std::shared_ptr<jsCtx> jetstream() {
    const auto live = required_link();
    return {live, live->context.object};
  }

  // Whatever its options say, libnats closes for good after two refused logins or an unknown error.
  natsStatus connect_if_closed() {
    std::unique_lock lock(mutex);
    if (link && link->status() != NATS_CONN_STATUS_CLOSED) return NATS_OK;
    lock.unlock();
    auto fresh = std::make_shared<Link>();
    jsOptions waits;
    jsOptions_Init(&waits);
    waits.Wait = kPatienceMs;
    natsStatus status = natsConnection_Connect(&fresh->connection.object, options.object);
    if (status == NATS_OK)
      status = natsConnection_JetStream(&fresh->context.object, fresh->connection.object, &waits);
    lock.lock();
    trouble = status == NATS_CONNECTION_AUTH_FAILED ? kRefused : kUnreachable;
    if (status == NATS_SSL_ERROR) trouble += ": TLS failed";
    if (status != NATS_OK) return status;
    for (const auto& [topic, listener] : listeners) fresh->subscribe(topic, listener);
    link.swap(fresh);
    return status;
  }

  Owned<natsOptions, natsOptions_Destroy> options;
  std::shared_ptr<Gate> gate = std::make_shared<Gate>();
  std::shared_ptr<Inbox> inbox = std::make_shared<Inbox>();
  std::mutex mutex;
  std::shared_ptr<Link> link;
  std::vector<std::pair<std::string, Listener>> listeners;
  std::string trouble;
  Worker keeper;
};

Nats::Nats(const NatsConfig& config) : state_(std::make_unique<State>()) {
  constexpr std::int64_t kRetryMs = 250;
  natsOptions*& options = state_->options.object;
  require(natsOptions_Create(&options), "url");
  set_access(options, config);
  natsOptions_SetName(options, "outlierd");
  natsOptions_SetMaxReconnect(options, -1);
  natsOptions_SetReconnectWait(options, kRetryMs);
  natsOptions_SetPingInterval(options, kPatienceMs);
  natsOptions_SetSendAsap(options, true);
  natsOptions_SetFailRequestsOnDisconnect(options, true);
  // With a gate of its own, since answers are still needed while a node stops.
  const Take take = [inbox = state_->inbox](std::string_view number, std::string_view data) {
    inbox->take(number, data);
  };
  state_->listeners.emplace_back(state_->inbox->topic(), Listener{std::make_shared<Gate>(), take});
  const natsStatus status = state_->connect_if_closed();
  if (status == NATS_CONNECTION_AUTH_FAILED) throw InputError(std::string(kRefused));
  if (status == NATS_INVALID_ARG) require(status, "url");
  state_->keeper.start([this] {
    return state_->connect_if_closed() == NATS_CONNECTION_AUTH_FAILED ? kSecond
                                                                      : kRetryMs * kMillisecond;
  });
}

Nats::~Nats() {
  state_->keeper.stop();
  stop_listening();
}

bool Nats::is_connected() const {
  return state_->live_link() != nullptr;
}

std::string Nats::trouble() const {
  const std::scoped_lock lock(state_->mutex);
  return state_->trouble;
}

std::size_t Nats::largest_message() const {
  constexpr std::int64_t kRoomForHeaders = 1024;
  constexpr std::int64_t kUsualLimit = std::int64_t{1} << 20;
  const std::scoped_lock lock(state_->mutex);
  const std::int64_t limit =
      state_->link ? natsConnection_GetMaxPayload(state_->link->connection.object) : 0;
  return (limit > kRoomForHeaders ? limit : kUsualLimit) - kRoomForHeaders;
}

void Nats::create_if_missing(const Stream& stream) {
  Owned<jsStreamInfo, jsStreamInfo_Destroy> info;
  const natsStatus known = js_GetStreamInfo(&info.object, state_->jetstream().get(),
                                            stream.name.c_str(), nullptr, nullptr);
  if (known == NATS_OK && stream.has_fixed_limits) {
    jsStreamConfig& old = *info.object->Config;
    if (old.MaxAge == stream.max_age * 1000 && old.MaxMsgs == stream.max_count) return;
    old.MaxAge = stream.max_age * 1000;
    old.MaxMsgs = stream.max_count;
    return check(js_UpdateStream(nullptr, state_->jetstream().get(), &old, nullptr, nullptr));
  }
  if (known != NATS_NOT_FOUND) return check(known);
  const std::string subjects = stream.prefix + '>';
  const char* subject = subjects.c_str();
  jsStreamConfig config;
  jsStreamConfig_Init(&config);
  config.Name = stream.name.c_str();
  config.Subjects = &subject;
  config.SubjectsLen = 1;
  config.AllowDirect = true;
  config.MaxAge = stream.max_age * 1000;
  config.MaxMsgs = stream.max_count;
  config.MaxMsgsPerSubject = stream.keeps_only_last ? 1 : -1;
  for (config.Replicas = kMostReplicas;; --config.Replicas) {
    jsErrCode code{};
    const natsStatus status =
        js_AddStream(nullptr, state_->jetstream().get(), &config, nullptr, &code);
    const bool lacks_servers = code == JSStreamReplicasNotSupportedErr ||
                               code == JSClusterNoPeersErr || code == JSInsufficientResourcesErr;
    if (lacks_servers && config.Replicas > 1) continue;
    if (code == JSStreamNameExistErr) return;
    check(status);
    return log::info("created the stream {}, with {} of {} replicas", stream.name, config.Replicas,
                     kMostReplicas);
  }
}

std::optional<std::uint64_t> Nats::publish(const Stream& stream, const std::string& key,
                                           std::string_view data, const PublishOptions& options) {
  jsPubOptions chosen;
  jsPubOptions_Init(&chosen);
  chosen.MsgId = options.id.empty() ? nullptr : options.id.c_str();
  chosen.ExpectLastSubjectSeq = options.expected.value_or(0);
  chosen.ExpectNoMessage = options.expected == 0;
  chosen.ExpectLastSeq = options.expected_in_stream.value_or(0);
  Owned<jsPubAck, jsPubAck_Destroy> ack;
  jsErrCode code{};
  const natsStatus status =
      js_Publish(&ack.object, state_->jetstream().get(), (stream.prefix + key).c_str(), data.data(),
                 static_cast<int>(data.size()), &chosen, &code);
  if (code == JSStreamWrongLastSequenceErr) return std::nullopt;
  check(status);
  return ack.object->Sequence;
}

std::optional<StreamMessage> Nats::last(const Stream& stream, const std::string& key) {
  Owned<natsMsg, natsMsg_Destroy> message;
  jsErrCode code{};
  const natsStatus status =
      js_GetLastMsg(&message.object, state_->jetstream().get(), stream.name.c_str(),
                    (stream.prefix + key).c_str(), nullptr, &code);
  if (code == JSStreamNotFoundErr)
    throw Unavailable(fmt::format("the stream {} is missing", stream.name));
  return found(status, message.object);
}

std::pair<std::uint64_t, std::uint64_t> Nats::extent(const Stream& stream) {
  Owned<jsStreamInfo, jsStreamInfo_Destroy> info;
  check(js_GetStreamInfo(&info.object, state_->jetstream().get(), stream.name.c_str(), nullptr,
                         nullptr));
  return {std::max<std::uint64_t>(info.object->State.FirstSeq, 1), info.object->State.LastSeq};
}

std::optional<StreamMessage> Nats::next(const Stream& stream, const std::string& key,
                                        std::uint64_t after) {
  const std::string subject = stream.prefix + key;
  jsDirectGetMsgOptions wanted{after + 1, subject.c_str(), nullptr};
  Owned<natsMsg, natsMsg_Destroy> message;
  const natsStatus status = js_DirectGetMsg(&message.object, state_->jetstream().get(),
                                            stream.name.c_str(), nullptr, &wanted);
  return found(status, message.object);
}

std::future<std::string> Nats::request(const std::string& subject, std::string_view data) {
  const auto link = state_->required_link();
  auto [address, answer] = state_->inbox->expect();
  check(natsConnection_PublishRequest(link->connection.object, subject.c_str(), address.c_str(),
                                      data.data(), static_cast<int>(data.size())));
  return std::move(answer);
}

void Nats::announce(const std::string& topic, std::string_view data) {
  if (const auto link = state_->live_link())
    natsConnection_Publish(link->connection.object, topic.c_str(), data.data(),
                           static_cast<int>(data.size()));
}

void Nats::listen(const std::string& topic, Take take) {
  const std::scoped_lock lock(state_->mutex);
  state_->listeners.emplace_back(topic, Listener{state_->gate, std::move(take)});
  if (state_->link) state_->link->subscribe(topic, state_->listeners.back().second);
}

void Nats::stop_listening() {
  const std::scoped_lock lock(state_->gate->mutex);
  state_->gate->is_open = false;
}

}  // namespace outlierd::cluster
