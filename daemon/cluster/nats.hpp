#pragma once

#include <functional>
#include <future>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>

#include "config/integrations.hpp"

namespace outlierd::cluster {

// NATS is away, has no leader just now, or refused; the request may or may not have been done.
class Unavailable : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// For the answer to any request.
inline constexpr Micros kPatienceWithNats = 2 * kSecond;

struct StreamMessage {
  std::uint64_t seq = 0;
  Micros stored_at = 0;
  std::string data;
};

// A stream's subjects are its name, a dot and a key, unless it is a key-value bucket.
struct Stream {
  std::string name;
  std::string prefix;
  bool keeps_only_last = false;
  Micros max_age = 0;
  std::int64_t max_count = -1;
  bool has_fixed_limits = false;  // so they are also set on a stream that exists
};

struct PublishOptions {
  // The seq of the last message under the key; 0 for none.
  std::optional<std::uint64_t> expected = {};
  // A repeat within two minutes is acknowledged and not stored again.
  std::string id = {};
  // The seq of the last message under any key; 0 is not checked.
  std::optional<std::uint64_t> expected_in_stream = {};
};

// One connection, safe on any thread. It reconnects for ever, also after refused logins. Calls wait
// for their answer, and throw Unavailable.
class Nats {
 public:
  // Throws InputError, also if a server answers and refuses the login.
  explicit Nats(const NatsConfig& config);
  Nats(const Nats&) = delete;
  Nats& operator=(const Nats&) = delete;
  ~Nats();

  [[nodiscard]] bool is_connected() const;
  // Why it is not.
  [[nodiscard]] std::string trouble() const;
  [[nodiscard]] std::size_t largest_message() const;
  [[nodiscard]] bool fits(std::string_view data) const { return data.size() <= largest_message(); }

  void create_if_missing(const Stream& stream);
  // Returns the seq; absent if the last one was not as expected.
  std::optional<std::uint64_t> publish(const Stream& stream, const std::string& key,
                                       std::string_view data, const PublishOptions& options = {});
  // From the leader, and so up to date.
  std::optional<StreamMessage> last(const Stream& stream, const std::string& key);
  // The first and last seq, from the leader.
  std::pair<std::uint64_t, std::uint64_t> extent(const Stream& stream);
  // From any replica, which may lag but never skips. The key may have wildcards.
  std::optional<StreamMessage> next(const Stream& stream, const std::string& key,
                                    std::uint64_t after);
  // Does not wait for the answer; see Requests.
  [[nodiscard]] std::future<std::string> request(const std::string& subject, std::string_view data);

  // Plain messages, which may be lost. These two never throw Unavailable.
  void announce(const std::string& topic, std::string_view data);
  // The topic ends in ".*", and `take` gets what stands there, on a thread for each topic.
  using Take = std::function<void(std::string_view last_token, std::string_view data)>;
  void listen(const std::string& topic, Take take);
  // No `take` follows its return.
  void stop_listening();

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace outlierd::cluster
