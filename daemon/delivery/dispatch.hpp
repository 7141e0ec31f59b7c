#pragma once

#include <map>

#include "daemon/delivery/budget.hpp"
#include "daemon/delivery/digest.hpp"

namespace outlierd {

// What one receiver has been sent, and so what to send it next. It has no clock and no socket.
// Each body is empty if there is nothing to post; `note` follows once the post is over.
class Dispatch {
 public:
  struct Setting {
    ReceiverConfig receiver;
    std::string page_url = {};
    MembershipOf membership_of = {};  // for alerts
  };
  // `stored` is from cursor(). Without it, or if it is for another log, begins after `seq`.
  Dispatch(Setting setting, std::string log_id, std::uint64_t seq, std::string_view stored);

  [[nodiscard]] std::uint64_t seq() const { return seq_; }
  [[nodiscard]] std::string cursor() const;

  enum class Fate : std::uint8_t { kPassOver, kRevise, kNotify, kHold, kExpire };
  struct Decision {
    Revision revision;
    Fate fate = Fate::kPassOver;
    std::string body = {};
  };
  // Throws InputError if the message is damaged.
  Decision decide(const LogEntry& stored, Micros now);
  void note(const Decision& decision, Micros now);
  void skip_to(std::uint64_t seq) { seq_ = seq; }

  [[nodiscard]] const Digest& digest() const { return digest_; }
  [[nodiscard]] std::string body_of_digest(Micros now) const;
  void note_digest(Micros now);
  // Alertmanager resolves what it does not hear of again, and learns here of what has been kept
  // firing for long enough. PagerDuty resolves nothing itself, and learns here that a digest is
  // over.
  [[nodiscard]] std::string body_of_reminder(Micros now) const;
  void note_reminder(Micros now);

 private:
  struct Delivered {
    Micros since = 0;
    std::optional<Revision> last;  // only while Alertmanager needs reminders of it
  };

  struct OpenDigest {
    std::string id;
    Micros since = 0;
    bool is_restored = false;  // so that what it stands for is not in `held_`
  };

  [[nodiscard]] std::string id_of_digest() const;
  [[nodiscard]] bool is_oldest_digest_over(Micros now) const;
  [[nodiscard]] bool is_wanted(const LogEntry& stored, const Revision& revision) const;
  [[nodiscard]] std::string body_of(const LogEntry& stored, const Decision& decision,
                                    Micros now) const;
  [[nodiscard]] bool is_firing(const Delivered& delivered, Micros now) const;
  void write_firing(const Delivered& delivered, Micros now, JsonWriter& json) const;

  ReceiverConfig config_;
  std::string page_url_;
  std::string log_id_;
  std::uint64_t seq_;
  std::map<std::uint64_t, Delivered> open_;  // by id
  Budget budget_;
  Digest digest_;
  std::vector<OpenDigest> open_digests_;  // at PagerDuty
  Micros reminded_at_ = 0;
  // Not stored, as it can hold a whole fleet; after a restart a revision may be counted again.
  std::unordered_set<std::uint64_t> held_;
};

}  // namespace outlierd
