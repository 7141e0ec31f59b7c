#pragma once

#include <optional>

#include "core/incidents/profile.hpp"

namespace outlierd {

enum class IncidentState : std::uint8_t { kOpen, kClosed, kRetracted };

// One message about one incident; docs/incidents.md describes the fields.
struct IncidentReport {
  std::uint64_t id = 0;
  std::uint32_t revision = 0;
  IncidentState state = IncidentState::kOpen;
  Micros detected_at = 0;
  double score = 0;
  std::optional<std::uint64_t> superseded_by = {};
  bool history = false;
  bool is_turnover = false;
  std::vector<std::uint64_t> filters = {};
  IncidentProfile profile = {};
  bool is_only_total = false;  // that has changed since the last message
};

// The alerts of one happening, and what has been reported of it. Times named `now` are wall-clock.
class Incident {
 public:
  // Alerts of one burst come within this of each other, and share a revision.
  static constexpr Micros kRest = kSecond;

  Incident() = default;
  Incident(std::uint64_t id, Micros began, bool history, bool is_turnover)
      : id_(id), began_(began), history_(history), is_turnover_(is_turnover) {}

  void add(MemberAlert alert, Micros now);
  void revise(std::size_t member, const MemberAlert& alert, Micros now);
  // Returns its own last message, if it has had a first.
  std::optional<IncidentReport> merge_into(Incident& other, const SizesOf& sizes_of, Micros now);
  // Its alerts will never be heard of again.
  void give_up();

  // A message is also due when the score passes one of `thresholds`.
  std::optional<IncidentReport> next_report(const SizesOf& sizes_of,
                                            std::span<const double> thresholds, Micros now);
  void note_reported(const IncidentReport& report);
  // Whether next_report() may have more to say without another alert.
  [[nodiscard]] bool is_restless() const { return reported_.revision == 0 || is_changed_; }
  [[nodiscard]] bool is_finished() const { return unfinished_ == 0 && !is_restless(); }
  [[nodiscard]] bool has_ended() const { return reported_.state != IncidentState::kOpen; }
  // Of two that merge, the one that people know better goes on.
  [[nodiscard]] auto standing() const {
    return std::tuple(reported_.size, members_.size(), -began_);
  }

  [[nodiscard]] std::uint64_t id() const { return id_; }
  [[nodiscard]] Micros began() const { return began_; }
  [[nodiscard]] Micros heard_at() const { return heard_at_; }
  [[nodiscard]] bool is_turnover() const { return is_turnover_; }
  [[nodiscard]] const std::vector<MemberAlert>& members() const { return members_; }

  template <class Archive>
  void visit(Archive& archive) {
    archive(id_, began_, history_, is_turnover_, members_, filters_, detected_at_, heard_at_,
            strongest_, unfinished_, lasting_, standing_, is_changed_, reported_.revision,
            reported_.state, reported_.size, reported_.strongest, reported_.filters,
            reported_.was_growing);
    if (archive.version() >= 2) archive(total_, reported_total_);
    archive.require(is_plausible_time(began_) && is_plausible_time(detected_at_) &&
                    is_plausible_time(heard_at_) && reported_.state <= IncidentState::kRetracted);
  }

 private:
  struct Reported {
    std::uint32_t revision = 0;
    IncidentState state = IncidentState::kOpen;
    std::uint64_t size = 0;
    double strongest = 0;
    std::uint64_t filters = 0;
    bool was_growing = false;  // so its total is still to be reported
  };

  void count(const MemberAlert& alert, int times);
  void hear(const MemberAlert& alert, Micros now);
  void note_change(Micros now);
  [[nodiscard]] bool has_total_grown() const;
  [[nodiscard]] IncidentState state() const;
  [[nodiscard]] bool is_news(std::size_t size, double strongest,
                             std::span<const double> thresholds) const;
  [[nodiscard]] IncidentReport report(IncidentState state, IncidentProfile profile) const;

  std::uint64_t id_ = 0;
  Micros began_ = 0;
  bool history_ = false;
  bool is_turnover_ = false;
  std::vector<MemberAlert> members_;
  std::vector<std::uint64_t> filters_;
  Micros detected_at_ = kEarliestTime;
  Micros heard_at_ = 0;
  double strongest_ = 0;
  std::int64_t unfinished_ = 0;
  std::int64_t lasting_ = 0;
  std::int64_t standing_ = 0;
  // The sum of its alerts' totals' sizes, which tells when the profile's may have grown.
  double total_ = 0;
  double reported_total_ = 0;
  bool is_changed_ = false;
  Micros first_change_ = 0;
  Micros last_change_ = 0;
  Reported reported_;
};

}  // namespace outlierd
