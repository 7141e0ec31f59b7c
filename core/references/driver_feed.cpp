#include "core/references/driver_feed.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace outlierd {
namespace {

// Enough for a history that is sent before those of the series that it drives.
constexpr std::size_t kMostValues = 32'768;
// For points that come late.
constexpr std::size_t kKeptValues = 256;
constexpr std::size_t kMostQuestions = std::size_t{1} << 18;

}  // namespace

bool DriverFeed::takes_mean(const Reader& reader) const {
  return reader.spans_its_step && step_.length > 0 && 3 * step_.length < 2 * reader.step.length;
}

Micros DriverFeed::tolerance(const Reader& reader) const {
  return std::min(step_.length > 0 ? step_.length : reader.step.length, reader.step.length) / 2;
}

Micros DriverFeed::shortfall(const Reader& reader, Micros time) const {
  const Micros last = last_time_.value_or(time);
  if (!has_come()) return std::max<Micros>(time - last, 1);
  const Micros own = step_.length > 0 ? step_.length : reader.step.length;
  const Micros needed =
      time + (takes_mean(reader) ? reader.step.length - tolerance(reader) : tolerance(reader));
  return needed + 1 - last - own;
}

Reference DriverFeed::value_at(const Reader& reader, Micros time) const {
  const auto first_from = [&](Micros from) {
    return std::ranges::lower_bound(values_, from, {}, &Value::time);
  };
  const Micros slack = tolerance(reader);
  if (takes_mean(reader)) {
    const auto first = first_from(time - slack);
    const auto end = first_from(time + reader.step.length - slack);
    if (2 * (end - first) < reader.step.length / step_.length) return {};
    Reference mean{0};
    for (auto each = first; each != end; ++each) {
      mean.value += each->value / static_cast<double>(end - first);
      mean.is_suspect |= each->is_suspect;
    }
    return mean;
  }
  const auto after = first_from(time + slack + 1);
  if (after == values_.begin()) return {};
  const auto held = std::prev(after);
  const double age = static_cast<double>(std::max<Micros>(time - held->time, 0)) /
                     static_cast<double>(std::max({step_.length, reader.step.length, Micros{1}}));
  // A value holds for its own step. Any later, it would pass a change off as the series' fault.
  if (age >= 0.99) return {};
  const double change = held == values_.begin() ? 0 : held->value - std::prev(held)->value;
  return {held->value, static_cast<float>(age * std::abs(change)), 0, 0, held->is_suspect};
}

template <class IsDue>
void DriverFeed::answer(std::uint32_t member, const Refer& refer, IsDue is_due) {
  Reader& reader = readers_[member];
  for (auto& questions = reader.questions; !questions.empty(); questions.pop_front()) {
    const Question& first = questions.front();
    if (shortfall(reader, first.time.micros) > 0 && !is_due(first)) return;
    refer(member, first.time, value_at(reader, first.time.micros));
  }
}

// Its own STUCK comes later than the series that it drives would disagree with it.
bool DriverFeed::is_frozen_at(double value) {
  constexpr std::uint32_t kChangesForEachRepeat = 50;
  constexpr std::uint32_t kMemory = 4000;
  if (changes_ + repeats_ > kMemory) {
    changes_ /= 2;
    repeats_ /= 2;
  }
  if (std::exchange(last_value_, value) != value || value == 0) {
    changes_ += value != 0 ? 1 : 0;
    run_ = 0;
    return false;
  }
  const bool is_frozen = changes_ > (++run_ > 1 ? 1 : 4) * kChangesForEachRepeat * (repeats_ + 1);
  repeats_ += is_frozen && run_ > 1 ? 0 : 1;
  return is_frozen;
}

void DriverFeed::take(const Observation& point, const Step& step, bool is_suspect,
                      const Refer& refer) {
  const Micros time = point.time.micros;
  step_ = step;
  // A late point fills its place. Far back, the clock has been set right.
  if (!has_come() || time > last_time_ ||
      (last_time_.value_or(time) - time) / std::max<Micros>(step.length, 1) >
          static_cast<Micros>(kKeptValues))
    last_time_ = time;
  const auto place = std::ranges::lower_bound(values_, time, {}, &Value::time);
  if (!std::isnan(point.value) && (place == values_.end() || place->time != time) &&
      !is_frozen_at(point.value))
    values_.insert(place, {time, point.value, is_suspect});
  for (std::uint32_t member = 0; member < readers_.size(); ++member)
    answer(member, refer, [](const Question& /*question*/) { return false; });
  drop_old_values();
}

void DriverFeed::expect(std::uint32_t member, Micros time) {
  if (member >= readers_.size()) readers_.resize(member + 1);
  if (!readers_[member].last_time) readers_[member].last_time = time;
}

void DriverFeed::drop_old_values() {
  Micros needed_from = readers_.empty() ? kEarliestTime : kLatestTime;
  for (const Reader& reader : readers_) {
    const Micros last = reader.last_time.value_or(kLatestTime);
    needed_from =
        std::min(needed_from, reader.questions.empty() ? last : reader.questions[0].time.micros);
  }
  while (values_.size() > kMostValues ||
         (values_.size() > kKeptValues && values_[kKeptValues].time < needed_from))
    values_.pop_front();
}

void DriverFeed::ask(std::uint32_t member, Time time, const Step& step, const Settings& settings,
                     const Arrival& arrival, const Refer& refer) {
  if (member >= readers_.size()) readers_.resize(member + 1);
  Reader& reader = readers_[member];
  reader.step = step;
  reader.spans_its_step = settings.aggregates() || step.length >= kDay;
  reader.last_time = time.micros;
  if (!last_time_) last_time_ = time.micros;
  const Micros wait = reference_wait_of(settings, step);
  const auto& now = arrival.wall_clock;
  reader.questions.push_back({time, now ? std::optional(*now + wait) : std::nullopt});
  // A driver that is further behind than the wait has stopped, and is not waited for.
  const Micros reach = wait + step.length + (takes_mean(reader) ? step.length : 0);
  answer(member, refer, [&](const Question& question) {
    const Micros asked = question.time.micros;
    const bool is_overdue = std::abs(time.micros - asked) >= wait;
    const bool is_coming =
        promised_ >= asked - (is_overdue ? 0 : reach) && step_.length <= step.length;
    return reader.questions.size() > kMostQuestions ||
           (!is_coming && (is_overdue || shortfall(reader, asked) > reach));
  });
}

void DriverFeed::forget(std::uint32_t member) {
  if (member < readers_.size()) readers_[member] = {};
}

std::optional<Micros> DriverFeed::next_deadline() const {
  std::optional<Micros> earliest;
  for (const Reader& reader : readers_) {
    const auto deadline = reader.questions.empty() ? std::nullopt : reader.questions[0].deadline;
    if (deadline && (!earliest || deadline < earliest)) earliest = deadline;
  }
  return earliest;
}

void DriverFeed::answer_due(std::optional<Micros> now, const Refer& refer) {
  for (std::uint32_t member = 0; member < readers_.size(); ++member) {
    answer(member, refer, [&](const Question& question) {
      return !now || (question.deadline && question.deadline <= now);
    });
  }
}

void DriverFeed::postpone(Micros duration) {
  for (Reader& reader : readers_) {
    for (Question& question : reader.questions) {
      if (question.deadline)
        question.deadline = std::min(*question.deadline + duration, kLatestTime);
    }
  }
}

}  // namespace outlierd
