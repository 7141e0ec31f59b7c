#pragma once

#include <vector>

#include "core/stream/alerts/event.hpp"

namespace outlierd {

// A series' SILENCE alert, while it has one.
class Silence {
 public:
  void raise(std::uint64_t seed, Micros since, const Outbox& outbox);
  void adopt(std::vector<Alert> published) { open_ = std::move(published); }
  void end(Reason reason, const Outbox& outbox);
  void raise_again(const Outbox& outbox) {
    for (Alert& each : open_) begin_anew(each, Reason::kMuteEnded, outbox);
  }

  [[nodiscard]] const Alert* alert() const { return open_.empty() ? nullptr : open_.data(); }

  template <class Archive>
  void visit(Archive& archive) {
    archive(open_);
  }

 private:
  std::vector<Alert> open_;  // at most one; a vector, to take no room while there is none
};

}  // namespace outlierd
