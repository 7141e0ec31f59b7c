#pragma once

#include "config/integrations.hpp"
#include "daemon/store/store.hpp"
#include "protocol/wire/notification.hpp"

namespace outlierd {

// For any format but JSON and Alertmanager's.
std::string body_for(const ReceiverConfig& receiver, const Notification& notification);

// What a receiver's budget has held back, and has not yet been reported to it. The first digest of
// an hour comes at once, and a second with the rest when the hour is over.
class Digest {
 public:
  // How long one stays open at a receiver that pages: until after the next is due.
  static constexpr Micros kFiringTime = kHour + 15 * kMinute;

  void add(std::uint64_t seq, const std::string& series, double score, Micros now);
  [[nodiscard]] bool is_due(Micros now) const;
  [[nodiscard]] std::string body_for(const ReceiverConfig& receiver, const std::string& id,
                                     const std::string& page_url, Micros now) const;
  void note_sent(Micros next_not_before);

  [[nodiscard]] std::uint64_t after_seq() const { return after_seq_; }
  [[nodiscard]] std::size_t count() const { return count_; }
  [[nodiscard]] const std::vector<std::string>& series() const { return series_; }

  // As fields of a cursor.
  void write(JsonWriter& json) const;
  void read(const Json& cursor);

 private:
  Micros not_before_ = 0;
  std::size_t count_ = 0;
  std::uint64_t after_seq_ = 0;
  double score_ = 0;                 // the highest
  std::vector<std::string> series_;  // the first few
};

}  // namespace outlierd
