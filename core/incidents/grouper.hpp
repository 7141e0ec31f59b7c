#pragma once

#include <set>

#include "core/incidents/crowds.hpp"
#include "core/incidents/incident.hpp"
#include "core/incidents/neighbours.hpp"

namespace outlierd {

// Alerts in, incidents out, with no clock of its own. An alert joins the incident of its nearest
// Neighbour or else begins one, and incidents merge where they form a Crowd. The work for each
// alert is bounded, but for a look at an incident's members when it has doubled or ends.
class Grouper {
 public:
  struct Options {
    SizesOf sizes_of;
    std::vector<double> thresholds = {};  // scores that someone waits for
  };
  explicit Grouper(Options options) : options_(std::move(options)) {}

  // Messages of alerts, each alert's in order. Those that come together are grouped together.
  void take(std::vector<MemberAlert> alerts, Micros now);
  std::vector<IncidentReport> next_reports(Micros now);
  // Whether next_reports() may have more to say without another alert.
  [[nodiscard]] bool is_restless() const { return !restless_.empty() || !superseded_.empty(); }
  // Ends the incidents that have not been heard of since, unless one of their alerts is `open`.
  void give_up_before(Micros time, const std::set<std::uint64_t>& open = {});
  // Those that have changed since they were last at rest.
  [[nodiscard]] std::vector<const Incident*> restless() const;

  [[nodiscard]] const Incident* incident_of(std::uint64_t alert) const;

  struct State {
    static constexpr std::uint32_t kVersion = 2;

    std::vector<Incident> incidents;
    std::vector<Crowds::Gathering> gatherings;

    template <class Archive>
    void visit(Archive& archive) {
      archive(incidents, gatherings);
    }
  };
  // After a next_reports().
  [[nodiscard]] State state() const;

  // Recovery is restore(); recall() of each message reported since; take() of the alerts that those
  // rest on; and resume(). Whatever has been reported keeps its id, however it would be grouped
  // now.
  void restore(State state);
  void recall(IncidentReport reported);
  void resume(Micros now);

 private:
  struct Place {
    std::uint64_t incident = 0;
    std::size_t member = 0;
  };
  using Sizes = std::unordered_map<std::uint64_t, std::int64_t>;

  [[nodiscard]] Sizes sizes_for(const std::vector<const MemberAlert*>& alerts) const;
  // Returns its neighbours, the surest first.
  std::vector<Neighbours::Near> introduce(const MemberAlert& alert, const Sizes& sizes);
  Incident& home_for(const MemberAlert& alert, const Sizes& sizes);
  Incident& found(std::uint64_t id, Micros began, bool history, bool is_turnover);
  [[nodiscard]] std::uint64_t open_incident_of(std::uint64_t alert) const;
  void unite(const std::vector<std::uint64_t>& alerts, Micros now);
  void merge(std::uint64_t from, std::uint64_t into, Micros now);
  void drop(std::uint64_t id);

  Options options_;
  std::unordered_map<std::uint64_t, Incident> incidents_;
  std::unordered_map<std::uint64_t, Place> places_;  // by alert
  std::set<std::uint64_t> restless_;
  std::vector<IncidentReport> superseded_;
  std::uint64_t turnover_ = 0;  // the incident that takes it
  Neighbours neighbours_;
  Crowds crowds_;
  // During recovery: the last message of each incident, and the incident of each listed alert.
  std::map<std::uint64_t, IncidentReport> recalled_;
  std::unordered_map<std::uint64_t, std::uint64_t> claims_;
};

}  // namespace outlierd
