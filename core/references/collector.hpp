#pragma once

#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "core/references/composite.hpp"
#include "core/references/driver_feed.hpp"
#include "core/references/links.hpp"
#include "core/references/peer_group.hpp"
#include "core/stream/monitor.hpp"

namespace outlierd {

// The stage before the Monitors of series that depend on each other: one for each group of peers,
// each derived series and each driver. It is given a copy of its members' observations, and gives
// out a reference for each of their points, or the points of a series that it makes. Like a
// Monitor it is a deterministic state machine, and it reads no other.
class Collector {
 public:
  static constexpr std::uint32_t kVersion = 2;

  // Where its settings come from, and where its results go.
  class Context {
   public:
    virtual ~Context() = default;

    [[nodiscard]] virtual const Settings& settings_of(std::string_view series) const = 0;
    // Absent if the series has no place in this collector.
    [[nodiscard]] virtual std::optional<Link> link_of(std::string_view series,
                                                      std::string_view collector) const = 0;
    virtual void refer(std::string_view series, std::uint8_t place, Time time,
                       const Reference& reference) = 0;
    virtual void derive(std::string_view series, const Observation& point,
                        const Breakdown& breakdown, bool history) = 0;
  };

  Collector() = default;
  // `name` is from Link::collector().
  explicit Collector(std::string name) : name_(std::move(name)) {}

  // `is_made` if another collector has made the point, which after a crash it may do twice.
  void take(std::string_view series, const Observation& observation, const Arrival& arrival,
            bool is_made, Context& context);
  // Another collector makes this member, and has been given observations up to this time. Its
  // points come round through the journal, in a history a whole batch later, and are waited for.
  void expect(std::string_view series, Micros time, const Context& context);
  void forget(std::string_view series);
  // The rules have changed. It lets go of the members that no longer belong.
  void reconfigure(const Context& context);
  // The same for one that has seen the change already.
  void drop_settings();

  // The wall-clock time from which tick() has something to do.
  [[nodiscard]] std::optional<Micros> next_deadline(const Context& context);
  void tick(Micros now, Context& context);
  void excuse_downtime(Micros duration);
  void end_file(const Arrival& arrival, Context& context);
  // The data has ended, so nothing is waited for.
  void flush(bool closes_slots, Context& context);

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] std::string_view subject() const { return subject_of_collector(name_); }
  [[nodiscard]] std::size_t member_count() const { return places_.size(); }
  // Whether it is a group of fewer than three, or its driver has never come.
  [[nodiscard]] bool is_lacking() const;

  template <class Archive>
  void visit(Archive& archive) {
    archive(name_, members_, slots_, group_, composite_, feed_, driver_);
    archive.require(slots_.fits(members_.size()) && feed_.fits(members_.size()) &&
                    composite_.fits(members_.size()) && (!driver_ || driver_->is_consistent()));
    if (Archive::kReads) index_members();
  }

 private:
  struct Member {
    std::string name;  // empty: the place is free
    Link::Role role = Link::Role::kPeer;
    std::uint8_t place = 0;
    Source source = {};
    // These two are not stored.
    const Settings* settings = nullptr;
    Recipe recipe = {};

    template <class Archive>
    void visit(Archive& archive) {
      archive(name, role, place, source);
      archive.require(role <= Link::Role::kDriven && place <= kMostDrivers);
    }
  };
  class Run;

  std::optional<std::uint32_t> admit(std::string_view series, const Context& context);
  // Returns whether the member still belongs.
  bool look_up(Member& member, const Context& context) const;
  void remove(std::uint32_t number);
  void index_members();
  template <class Work>
  void for_each_aggregate(const Context& context, Work work);
  [[nodiscard]] bool has(Link::Role role) const;

  std::string name_;
  std::vector<Member> members_;
  Slots slots_;
  PeerGroup group_;
  Composite composite_;
  DriverFeed feed_;
  Boxed<Monitor> driver_;  // a twin of the driver's own, to tell when that has an alert
  // Not stored.
  std::unordered_map<std::string, std::uint32_t> places_;
  std::uint32_t likely_next_ = 0;
};

}  // namespace outlierd
