#pragma once

#include <deque>
#include <functional>
#include <map>
#include <unordered_map>

#include "core/incidents/member_alert.hpp"
#include "core/incidents/names.hpp"

namespace outlierd {

// Finds where far more of a trait's series moved at once than chance allows.
//
// It counts, for each trait, symptom and step of time, incidents and not alerts, and goes from the
// narrowest trait to the widest. So an outage of one site is one thing to the fleet, and does not
// sweep up a lone alert elsewhere. Chance is the greater of the nominal rate and the trait's median
// over the last 31 steps.
class Crowds {
 public:
  // At a place, a rise and a fall count together.
  void add(const MemberAlert& alert, const Trait& trait, std::int64_t size, bool is_place);

  // The incident that an alert is in; 0 if that takes no more alerts.
  using IncidentOf = std::function<std::uint64_t(std::uint64_t alert)>;
  using Unite = std::function<void(const std::vector<std::uint64_t>& alerts)>;
  // Looks wherever something has been added since the last call.
  void gather(const IncidentOf& incident_of, const Unite& unite);
  // In its place, for alerts that have been grouped already.
  void count(const IncidentOf& incident_of);

  // What cannot be learnt again from the incidents' alerts.
  struct Gathering {
    std::uint64_t cell = 0;
    std::uint64_t alert = 0;
    std::uint32_t count = 0;

    template <class Archive>
    void visit(Archive& archive) {
      archive(cell, alert, count);
    }
  };
  [[nodiscard]] std::vector<Gathering> gatherings() const;
  void restore(const Gathering& gathering);

 private:
  struct Cell {
    std::vector<std::uint64_t> alerts;  // that are in no crowd of this trait
    std::uint32_t gathered = 0;
    std::uint32_t ended = 0;
    std::uint64_t crowd = 0;  // one of its alerts
    bool is_touched = false;  // since it was queued

    [[nodiscard]] double count() const { return static_cast<double>(alerts.size() + gathered); }
  };
  struct Site {
    std::int64_t size = 0;
    std::uint64_t trail = 0;
    std::int64_t slot = 0;

    auto operator<=>(const Site&) const = default;
  };
  struct Threshold {
    double nominal = 0;  // incidents in a step
    double least = 0;
    double most_chance = 0;
    std::int64_t reach = 0;
  };

  Cell& touch(std::uint64_t key);
  Cell* find(const Site& site, std::int64_t offset);
  double usual_count(const Site& site);
  static void count_incidents(Cell& cell, const IncidentOf& incident_of);
  void examine(const Site& site, const Threshold& threshold, const IncidentOf& incident_of,
               const Unite& unite);

  std::unordered_map<std::uint64_t, Cell> cells_;
  std::deque<std::uint64_t> order_;
  std::map<Site, Threshold> changed_;
};

}  // namespace outlierd
