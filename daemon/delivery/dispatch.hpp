#pragma once

#include <map>
#include <unordered_set>

#include "config/integrations.hpp"
#include "daemon/store/store.hpp"
#include "protocol/json.hpp"

namespace outlierd {

// What one receiver has been told, and so what to tell it next. It has no clock and no socket.
// Each `body_` is empty if there is nothing to post; `note` follows once the post is over.
class Dispatch {
 public:
  // `stored` is from cursor(). Without it, or if it is for another log, begins after `seq`.
  Dispatch(ReceiverConfig config, std::string log_id, std::uint64_t seq, std::string_view stored);

  [[nodiscard]] std::uint64_t seq() const { return seq_; }
  [[nodiscard]] std::string cursor() const;

  [[nodiscard]] std::string body_of(const StoredAlert& alert, Micros now) const;
  void note(const StoredAlert& alert, Micros now);
  void skip_to(std::uint64_t seq) { seq_ = seq; }
  // The first digest of an hour comes at once, and a second with the rest when the hour is over.
  [[nodiscard]] std::string body_of_digest(Micros now) const;
  void note_digest(Micros now);
  // Alertmanager resolves what it does not hear of again.
  [[nodiscard]] std::string body_of_reminder(Micros now) const;

 private:
  enum class Fate : std::uint8_t { kPassOver, kRevise, kNotify, kDigest };
  struct Told {
    Micros since = 0;
    Json message;  // only while Alertmanager needs reminders of it
  };

  [[nodiscard]] Fate fate_of(const StoredAlert& alert, const Json& message, Micros now) const;
  // Also if the clock has stepped back.
  [[nodiscard]] bool is_hour_over(Micros now) const { return std::abs(now - hour_began_) >= kHour; }
  [[nodiscard]] Json for_reminders(const Json& message) const;
  void renew_budget(Micros now);

  ReceiverConfig config_;
  std::string log_id_;
  std::uint64_t seq_;
  std::map<std::string, Told> open_;  // by id
  Micros hour_began_ = 0;
  std::size_t spent_ = 0;
  Micros digest_not_before_ = 0;
  std::size_t digest_count_ = 0;
  std::uint64_t digest_after_seq_ = 0;
  std::vector<std::string> digest_series_;
  // Not stored, as it can hold a whole fleet; after a restart a revision may be told on its own.
  std::unordered_set<std::string> digested_;
};

}  // namespace outlierd
