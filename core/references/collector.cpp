#include "core/references/collector.hpp"

#include <algorithm>
#include <utility>

namespace outlierd {

using enum Link::Role;

// Leads members' points to the part that gathers them, and its results out, for one input.
class Collector::Run {
 public:
  Run(Collector& collector, Context& context, const Arrival& arrival)
      : of_(collector), context_(context), arrival_(arrival) {}

  void take(std::uint32_t number, const Observation& point) {
    const Member& member = of_.members_[number];
    const Settings& settings = *member.settings;
    const Step step = member.source.step(settings);
    const Slots::Call call{settings, arrival_, close, on_late_};
    if (member.role == kDriver) {
      of_.feed_.take(point, step, of_.driver_ && of_.driver_->is_alarmed(), answer);
    } else if (member.role == kDriven) {
      of_.feed_.ask(number, point.time, step, settings, arrival_, answer);
    } else if (const auto& longer = member.recipe.step) {
      const Zone& zone = *context_.settings_of(of_.subject()).zone;
      of_.slots_.await(number, longer->start_of(longer->slot_of(point.time.micros, zone), zone),
                       *longer);
      of_.composite_.gather(
          number, point, member.recipe, zone, step.length,
          [&](const Observation& whole) { of_.slots_.take({number, whole}, *longer, call); });
    } else {
      of_.slots_.take({number, point}, step, call);
    }
  }

  Source::Take taker(std::uint32_t number) {
    return [this, number](const Observation& point) { take(number, point); };
  }

  const Slots::Close close = [this](const Slots::Slot& slot) -> std::optional<Reference> {
    if (slot.values.empty()) return std::nullopt;
    Member& first = of_.members_[slot.values[0].member];
    if (first.settings == nullptr) of_.look_up(first, context_);
    return first.role == kPeer ? close_group(slot) : close_derived(slot, first.recipe);
  };
  const DriverFeed::Refer answer = [this](std::uint32_t number, Time time,
                                          const Reference& reference) {
    const Member& member = of_.members_[number];
    if (!member.name.empty()) context_.refer(member.name, member.place, time, reference);
  };

 private:
  std::optional<Reference> close_group(const Slots::Slot& slot) {
    const auto middle = of_.group_.close(slot, of_.slots_.step(),
                                         [this](const Slots::Value& value, const Reference& own) {
                                           if (!value.is_answered)
                                             answer(value.member, value.point.time, own);
                                         });
    if (middle && 2 * std::size_t{middle->peers} >= of_.slots_.count_near(slot.time)) {
      const Time time = slot.values[0].point.time;
      context_.derive(of_.subject(), {time, middle->value}, {time.micros, middle->peers},
                      slot.history);
    }
    return middle;
  }

  std::optional<Reference> close_derived(const Slots::Slot& slot, const Recipe& recipe) {
    const auto made = of_.composite_.close(
        slot, of_.slots_, recipe,
        [this](std::uint32_t number) -> std::string_view { return of_.members_[number].name; });
    if (!made) return std::nullopt;
    context_.derive(of_.subject(), made->first, made->second, slot.history);
    return Reference{};
  }

  Collector& of_;
  Context& context_;
  const Arrival& arrival_;
  const Slots::OnLate on_late_ = [this](const Slots::Value& value, const Reference& middle) {
    if (of_.members_[value.member].role == kPeer)
      answer(value.member, value.point.time, of_.group_.reference_for(value.member, middle));
  };
};

bool Collector::look_up(Member& member, const Context& context) const {
  const auto link = context.link_of(member.name, name_);
  member.settings = &context.settings_of(member.name);
  if (!link) return false;
  member.role = link->role;
  member.place = link->place;
  member.recipe = link->recipe;
  return true;
}

std::optional<std::uint32_t> Collector::admit(std::string_view series, const Context& context) {
  // Senders repeat their order, which spares the search.
  if (likely_next_ >= members_.size()) likely_next_ = 0;
  if (!members_.empty() && members_[likely_next_].name == series) return likely_next_++;
  Member member{std::string(series)};
  auto known = places_.find(member.name);
  if (known == places_.end()) {
    if (!look_up(member, context)) return std::nullopt;
    const auto free = places_.size() < members_.size()
                          ? std::ranges::find(members_, "", &Member::name)
                          : members_.emplace(members_.end());
    known = places_.emplace(member.name, free - members_.begin()).first;
    *free = std::move(member);
  }
  likely_next_ = known->second + 1;
  return known->second;
}

void Collector::take(std::string_view series, const Observation& observation,
                     const Arrival& arrival, bool is_made, Context& context) {
  const auto number = admit(series, context);
  if (!number) return;
  Member& member = members_[*number];
  if (member.settings == nullptr) look_up(member, context);
  const Settings& settings = *member.settings;
  if (is_made && member.source.has_passed(observation.time.micros, settings)) return;
  if (member.role == kDriver) {
    if (!driver_) driver_.ensure() = Monitor(series, settings);
    std::vector<Alert> unheard;
    driver_->observe(settings, observation, arrival, unheard);
  } else if (settings.aggregates() && member.role != kDriven && !member.recipe.step) {
    const Step step = member.source.step(settings);
    if (step.length > 0) {
      const Zone& zone = *settings.zone;
      slots_.await(*number, step.start_of(step.slot_of(observation.time.micros, zone), zone), step);
    }
  }
  Run run(*this, context, arrival);
  member.source.take(settings, observation, arrival, run.taker(*number));
}

void Collector::expect(std::string_view series, Micros time, const Context& context) {
  const auto number = admit(series, context);
  if (!number) return;
  const Link::Role role = members_[*number].role;
  if (role == kDriver) return feed_.expect_driver(time);
  role == kDriven ? feed_.expect(*number, time) : slots_.expect(*number, time);
}

void Collector::remove(std::uint32_t number) {
  if (members_[number].role == kDriver) driver_.reset();
  places_.erase(std::exchange(members_[number], {}).name);
  slots_.forget(number);
  group_.forget(number);
  composite_.forget(number);
  feed_.forget(number);
}

void Collector::forget(std::string_view series) {
  if (const auto known = places_.find(std::string(series)); known != places_.end())
    remove(known->second);
}

void Collector::reconfigure(const Context& context) {
  for (std::uint32_t number = 0; number < members_.size(); ++number) {
    Member& member = members_[number];
    if (!member.name.empty() && !look_up(member, context)) remove(number);
  }
  std::vector<Alert> unheard;
  if (driver_) driver_->reconfigure(context.settings_of(subject()), 0, unheard);
}

void Collector::drop_settings() {
  for (Member& member : members_) member.settings = nullptr;
}

void Collector::index_members() {
  for (std::uint32_t number = 0; number < members_.size(); ++number) {
    if (!members_[number].name.empty()) places_[members_[number].name] = number;
  }
}

template <class Work>
void Collector::for_each_aggregate(const Context& context, Work work) {
  for (std::uint32_t number = 0; number < members_.size(); ++number) {
    Member& member = members_[number];
    if (!member.source.aggregates()) continue;
    if (member.settings == nullptr) look_up(member, context);
    work(number, member.source, *member.settings);
  }
}

std::optional<Micros> Collector::next_deadline(const Context& context) {
  std::optional<Micros> earliest = slots_.next_deadline();
  const auto note = [&](std::optional<Micros> deadline) {
    if (deadline && (!earliest || deadline < earliest)) earliest = deadline;
  };
  note(feed_.next_deadline());
  for_each_aggregate(context,
                     [&](std::uint32_t /*number*/, const Source& source, const Settings& settings) {
                       note(source.next_deadline(settings));
                     });
  return earliest;
}

void Collector::tick(Micros now, Context& context) {
  const Arrival arrival{now};
  Run run(*this, context, arrival);
  for_each_aggregate(context, [&](std::uint32_t number, Source& source, const Settings& settings) {
    if (source.next_deadline(settings).value_or(kLatestTime) <= now)
      source.tick(settings, now, run.taker(number));
  });
  slots_.close_due(now, run.close);
  feed_.answer_due(now, run.answer);
}

void Collector::excuse_downtime(Micros duration) {
  duration = std::clamp<Micros>(duration, 0, kLatestTime);
  for (Member& member : members_) member.source.excuse_downtime();
  slots_.postpone(duration);
  feed_.postpone(duration);
}

void Collector::end_file(const Arrival& arrival, Context& context) {
  Run run(*this, context, arrival);
  for_each_aggregate(context, [&](std::uint32_t number, Source& source, const Settings& settings) {
    source.end_file(settings, arrival, run.taker(number));
  });
}

void Collector::flush(bool closes_slots, Context& context) {
  const Arrival arrival;
  Run run(*this, context, arrival);
  for_each_aggregate(context, [&](std::uint32_t number, Source& source, const Settings& settings) {
    source.flush(settings, closes_slots, run.taker(number));
  });
  slots_.close_due(std::nullopt, run.close);
  feed_.answer_due(std::nullopt, run.answer);
}

bool Collector::has(Link::Role role) const {
  return std::ranges::any_of(
      members_, [&](const Member& member) { return !member.name.empty() && member.role == role; });
}

bool Collector::is_lacking() const {
  if (is_collector_of_driver(name_)) return !feed_.has_come() && has(kDriven);
  return member_count() < PeerGroup::kFewestMembers && has(kPeer);
}

}  // namespace outlierd
