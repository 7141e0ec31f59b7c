#include "protocol/files/icalendar.hpp"

#include <fmt/format.h>
#include <libical/ical.h>

#include <algorithm>
#include <map>
#include <memory>
#include <mutex>
#include <set>
#include <span>

#include "core/calendar/dates.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

constexpr int kLastYear = 2100;
constexpr std::size_t kMostOccasions = 500'000;
// Each occasion has a copy of its event's name.
constexpr std::size_t kMostMegabytesOfNames = 32;

using Component = std::unique_ptr<icalcomponent, decltype(&icalcomponent_free)>;

std::string text_or_empty(const char* text) {
  return text != nullptr ? text : "";
}

// libical keeps one cursor in each component, so nothing else may look into it meanwhile.
std::vector<icalproperty*> properties_of(icalcomponent* component, icalproperty_kind kind) {
  std::vector<icalproperty*> all;
  for (auto* each = icalcomponent_get_first_property(component, kind); each != nullptr;
       each = icalcomponent_get_next_property(component, kind))
    all.push_back(each);
  return all;
}

void gather_events(icalcomponent* parent, std::vector<icalcomponent*>& events) {
  for (auto* each = icalcomponent_get_first_component(parent, ICAL_ANY_COMPONENT); each != nullptr;
       each = icalcomponent_get_next_component(parent, ICAL_ANY_COMPONENT)) {
    if (icalcomponent_isa(each) == ICAL_VEVENT_COMPONENT) events.push_back(each);
    if (icalcomponent_isa(each) == ICAL_VCALENDAR_COMPONENT &&
        icalcomponent_get_parent(parent) == nullptr)
      gather_events(each, events);
  }
}

bool has_zone(const icaltimetype& time) {
  return time.zone != nullptr && time.is_date == 0;
}

// In UTC if it has a zone, and otherwise as it stands.
Micros micros_of(icaltimetype time) {
  if (has_zone(time)) time = icaltime_convert_to_zone(time, icaltimezone_get_utc_timezone());
  const Micros day = day_of({time.year, time.month, time.day}) * kDay;
  return time.is_date != 0
             ? day
             : day + time.hour * kHour + time.minute * kMinute + time.second * kSecond;
}

Micros as_written(icaltimetype time) {
  time.zone = nullptr;
  return micros_of(time);
}

// libical drops all but the first 500 values of a line, so each date gets a line of its own.
std::string with_one_date_a_line(const std::string& text) {
  std::string unfolded;
  for (std::size_t at = 0; at < text.size(); ++at) {
    const bool is_fold =
        text[at] == '\n' && at + 1 < text.size() && (text[at + 1] == ' ' || text[at + 1] == '\t');
    if (!is_fold && text[at] != '\r') unfolded += text[at];
    at += is_fold ? 1 : 0;
  }
  constexpr std::size_t kLongestStart = 200;
  std::string lines;
  for (const std::string_view line : split(unfolded, '\n')) {
    const std::string start = lowered(line.substr(0, 6));
    const std::size_t values = line.rfind(':') + 1;
    const bool has_dates =
        (start.starts_with("rdate") || start == "exdate") && values < kLongestStart;
    for (const std::string_view value :
         has_dates ? split(line.substr(values), ',') : std::vector{line})
      lines.append(line.substr(0, has_dates ? values : 0)).append(value).append("\r\n");
  }
  return lines;
}

icaltimezone* zone_named(const std::string& name, icalcomponent* calendar) {
  icaltimezone* zone = icalcomponent_get_timezone(calendar, name.c_str());
  return zone == nullptr && !name.empty() && name.find('.') == std::string::npos
             ? icaltimezone_get_builtin_timezone(name.c_str())
             : zone;
}

// The one that the calendar says it is in, or else the first that it defines; null if none.
icaltimezone* zone_of(icalcomponent* calendar) {
  for (icalproperty* property : properties_of(calendar, ICAL_X_PROPERTY)) {
    if (lowered(text_or_empty(icalproperty_get_x_name(property))) == "x-wr-timezone")
      return zone_named(text_or_empty(icalproperty_get_x(property)), calendar);
  }
  icalcomponent* defined = icalcomponent_get_first_component(calendar, ICAL_VTIMEZONE_COMPONENT);
  const auto names = defined != nullptr ? properties_of(defined, ICAL_TZID_PROPERTY)
                                        : std::vector<icalproperty*>{};
  return names.empty() ? nullptr
                       : zone_named(text_or_empty(icalproperty_get_tzid(names.front())), calendar);
}

// What all events of a file add to.
struct Occasions {
  std::vector<Calendar::Entry> local;
  std::vector<Calendar::Entry> in_utc;
  std::size_t bytes_of_names = 0;
};

// The clock on which a time in UTC is compared with a date.
using LocalClock = std::function<Micros(const icaltimetype& utc)>;

class EventReader {
 public:
  EventReader(icalcomponent* event, const std::string& file_name, const LocalClock& local)
      : event_(event),
        file_name_(file_name),
        local_(local),
        name_(trimmed(text_or_empty(icalcomponent_get_summary(event)))),
        is_muted_(has_category_mute()) {
    const auto starts = properties_of(event, ICAL_DTSTART_PROPERTY);
    if (starts.empty() || is_cancelled() || !has_zone(start())) return;
    zone_of_start_ = icaltime_is_utc(start()) != 0 ? icaltimezone_get_utc_timezone()
                                                   : zone_named_in(starts.front());
  }

  [[nodiscard]] std::string uid() const { return text_or_empty(icalcomponent_get_uid(event_)); }
  [[nodiscard]] icaltimetype start() const { return time_in(ICAL_DTSTART_PROPERTY); }
  // The occasion of another event that this one stands in for; a null time if none.
  [[nodiscard]] icaltimetype replaced() const { return time_in(ICAL_RECURRENCEID_PROPERTY); }
  [[nodiscard]] bool is_stand_in() const { return icaltime_is_null_time(replaced()) == 0; }
  [[nodiscard]] bool is_cancelled() const {
    return icalcomponent_get_status(event_) == ICAL_STATUS_CANCELLED;
  }
  // An effect is learnt by its name, which a mute does not need.
  [[nodiscard]] bool is_of_use() const { return is_muted_ || !name_.empty(); }

  void take_title_of(const EventReader& original) {
    if (!name_.empty()) return;
    name_ = original.name_;
    is_muted_ |= original.is_muted_;
  }

  // Without those that have a stand-in.
  void add_occasions(std::span<const EventReader* const> stand_ins, Occasions& all) const {
    refuse_unread_times();
    if (icaltime_is_null_time(start()) != 0) refuse("it has no DTSTART");
    std::set<Micros> left_out;
    std::set<Day> left_out_days;
    const auto leave_out = [&, is_all_day = start().is_date != 0](const icaltimetype& time) {
      const Micros own = on_own_clock(time);
      const bool is_day = time.is_date != 0 || is_all_day;
      (is_day ? left_out_days : left_out)
          .insert(is_day ? floor_divide(own, kDay) : micros_as_start(own));
    };
    for (icalproperty* property : properties_of(event_, ICAL_EXDATE_PROPERTY))
      leave_out(time_of(property));
    std::map<Micros, Move> moves;
    for (const EventReader* stand_in : stand_ins) {
      leave_out(stand_in->replaced());
      if (stand_in->moves_later_ones())
        moves.emplace(own_occasion_at(stand_in->replaced()), move_by(*stand_in));
    }
    const Micros span = length();
    const auto add = [&](icaltimetype time, Micros its_length) {
      if (left_out_days.contains(floor_divide(as_written(time), kDay)) ||
          !left_out.insert(micros_of(time)).second)
        return;
      const auto next_move = moves.upper_bound(as_written(time));
      if (next_move == moves.begin()) return add_entry(time, its_length, all);
      const Move& move = std::prev(next_move)->second;
      if (move.by->is_cancelled()) return;
      icaltime_adjust(&time, static_cast<int>(move.shift / kDay), 0, 0,
                      static_cast<int>(move.shift % kDay / kSecond));
      move.by->add_entry(time, move.length, all);
    };
    add(start(), span);
    for (icalproperty* property : properties_of(event_, ICAL_RDATE_PROPERTY)) {
      const icaldatetimeperiodtype date = icalproperty_get_rdate(property);
      if (icaltime_is_null_time(date.time) == 0) {
        add(in_zone_of(property, date.time), span);
        continue;
      }
      const icalperiodtype& period = date.period;
      add(in_zone_of(property, period.start),
          icaltime_is_null_time(period.end) != 0 ? micros_in(period.duration)
                                                 : micros_of(period.end) - micros_of(period.start));
    }
    for (icalproperty* property : properties_of(event_, ICAL_RRULE_PROPERTY))
      follow(icalproperty_get_rrule(property), [&](const icaltimetype& time) { add(time, span); });
  }

 private:
  // Of an occasion and all later ones.
  struct Move {
    const EventReader* by;
    Micros shift = 0;  // on the event's own clock
    Micros length = 0;
  };

  [[nodiscard]] bool moves_later_ones() const {
    icalproperty* property = properties_of(event_, ICAL_RECURRENCEID_PROPERTY).front();
    icalparameter* range = icalproperty_get_first_parameter(property, ICAL_RANGE_PARAMETER);
    if (range != nullptr && icalparameter_get_range(range) != ICAL_RANGE_THISANDFUTURE)
      refuse("only the RANGE THISANDFUTURE is followed");
    return range != nullptr;
  }

  [[nodiscard]] Move move_by(const EventReader& stand_in) const {
    if (stand_in.is_cancelled()) return {&stand_in};
    if (icaltime_is_null_time(stand_in.start()) != 0 || stand_in.start().is_date != start().is_date)
      refuse("its RANGE moves occasions between whole days and times of day");
    return {&stand_in, on_own_clock(stand_in.start()) - own_occasion_at(stand_in.replaced()),
            stand_in.length()};
  }

  // Outlook names the days of an all-day event by times, in its zone or in UTC.
  [[nodiscard]] Micros on_own_clock(const icaltimetype& time) const {
    if (!has_zone(time)) return micros_of(time);
    if (zone_of_start_ != nullptr)
      return as_written(icaltime_convert_to_zone(time, zone_of_start_));
    return icaltime_is_utc(time) != 0 ? local_(time) : as_written(time);
  }

  [[nodiscard]] Micros own_occasion_at(const icaltimetype& time) const {
    const Micros own = on_own_clock(time);
    return start().is_date != 0 ? own - floor_modulo(own, kDay) : own;
  }

  // As micros_of() an occasion at this time on the event's clock.
  [[nodiscard]] Micros micros_as_start(Micros own) const {
    icaltimetype time = icaltime_from_timet_with_zone(floor_divide(own, kSecond), 0, nullptr);
    time.zone = start().zone;
    return micros_of(time);
  }

  void add_entry(const icaltimetype& time, Micros its_length, Occasions& all) const {
    if (all.local.size() + all.in_utc.size() >= kMostOccasions)
      refuse(fmt::format("the file has over {} occasions; give its rule an UNTIL", kMostOccasions));
    if ((all.bytes_of_names += name_.size()) > kMostMegabytesOfNames << 20)
      refuse(
          fmt::format("the names of the file's occasions come to over {} MB; shorten its SUMMARY",
                      kMostMegabytesOfNames));
    const Micros first = micros_of(time);
    (has_zone(time) ? all.in_utc : all.local)
        .push_back({first, first + its_length, name_.empty() ? "untitled" : name_, is_muted_});
  }

  [[noreturn]] void refuse(std::string_view cause) const {
    throw InputError(fmt::format("{}: the event {}: {}", file_name_,
                                 in_quotes(name_.empty() ? uid() : name_), cause));
  }

  static Micros micros_in(const icaldurationtype& duration) {
    const Micros length = Micros{duration.weeks % 10'000} * kWeek +
                          Micros{duration.days % 100'000} * kDay +
                          Micros{duration.hours % 1'000'000} * kHour +
                          Micros{duration.minutes} * kMinute + Micros{duration.seconds} * kSecond;
    return duration.is_neg != 0 ? -length : length;
  }

  // libical drops a property that it cannot read, and leaves a note in its place.
  void refuse_unread_times() const {
    for (icalproperty* property : properties_of(event_, ICAL_XLICERROR_PROPERTY)) {
      const std::string note = text_or_empty(icalproperty_get_xlicerror(property));
      // An empty rule is no rule.
      if (note.starts_with("No value for")) continue;
      for (const char* name :
           {"DTSTART", "DTEND", "DURATION", "RRULE", "RDATE", "EXDATE", "RECURRENCE-ID"}) {
        if (note.find(fmt::format(" {} property", name)) != std::string::npos)
          refuse(fmt::format("its {} cannot be read", name));
      }
    }
  }

  // Null if it names none.
  [[nodiscard]] icaltimezone* zone_named_in(icalproperty* property) const {
    icalparameter* parameter = icalproperty_get_first_parameter(property, ICAL_TZID_PARAMETER);
    if (parameter == nullptr) return nullptr;
    const std::string name = text_or_empty(icalparameter_get_tzid(parameter));
    icaltimezone* zone = zone_named(name, icalcomponent_get_parent(event_));
    if (zone == nullptr) refuse(fmt::format("the time zone {} is unknown", in_quotes(name)));
    return zone;
  }

  [[nodiscard]] icaltimetype in_zone_of(icalproperty* property, icaltimetype time) const {
    if (time.is_date == 0 && time.zone == nullptr) time.zone = zone_named_in(property);
    return time;
  }

  [[nodiscard]] icaltimetype time_of(icalproperty* property) const {
    const icaltimetype time = icalvalue_get_datetimedate(icalproperty_get_value(property));
    if (time.year < 1 || time.month < 1 || time.month > 12 || time.day < 1 ||
        time.day > days_in_month(time.year, time.month))
      refuse(fmt::format("its {} is no date",
                         icalproperty_kind_to_string(icalproperty_isa(property))));
    return in_zone_of(property, time);
  }

  [[nodiscard]] icaltimetype time_in(icalproperty_kind kind) const {
    const auto all = properties_of(event_, kind);
    return all.empty() ? icaltime_null_time() : time_of(all.front());
  }

  [[nodiscard]] Micros length() const {
    const icaltimetype end = time_in(ICAL_DTEND_PROPERTY);
    const auto durations = properties_of(event_, ICAL_DURATION_PROPERTY);
    Micros length = durations.empty() ? 0 : micros_in(icalproperty_get_duration(durations.front()));
    if (icaltime_is_null_time(end) == 0) length = micros_of(end) - micros_of(start());
    if (length < 0) refuse("it ends before it begins");
    // Many files end a one-day event on its own date, though the end is not included.
    return start().is_date != 0 ? std::max(length, kDay) : length;
  }

  [[nodiscard]] bool has_category_mute() const {
    return std::ranges::any_of(properties_of(event_, ICAL_CATEGORIES_PROPERTY), [](auto* property) {
      const std::string categories = lowered(text_or_empty(icalproperty_get_categories(property)));
      return std::ranges::any_of(split(categories, ','), [](std::string_view category) {
        return category == "mute" || category == "muted";
      });
    });
  }

  template <class Take>
  void follow(icalrecurrencetype rule, Take take) const {
    if (rule.freq < ICAL_HOURLY_RECURRENCE) refuse("it recurs more often than hourly");
    // libical compares a date with a time in UTC as if both were on one clock.
    const bool has_end = icaltime_is_null_time(rule.until) == 0;
    const Micros last =
        has_end ? on_own_clock(rule.until) + (rule.until.is_date != 0 ? kDay - 1 : 0) : kLatestTime;
    if (rule.count == 0 || has_end) {
      rule.until = icaltime_from_day_of_year(
          1, has_end ? std::min(rule.until.year + 2, kLastYear) : kLastYear);
      rule.until.is_date = start().is_date;
    }
    const std::unique_ptr<icalrecur_iterator, decltype(&icalrecur_iterator_free)> occasions(
        icalrecur_iterator_new(rule, start()), icalrecur_iterator_free);
    if (!occasions) refuse("its RRULE cannot be followed");
    for (icaltimetype time = icalrecur_iterator_next(occasions.get());
         icaltime_is_null_time(time) == 0 && time.year < kLastYear && as_written(time) <= last;
         time = icalrecur_iterator_next(occasions.get()))
      take(time);
  }

  icalcomponent* event_;
  const std::string& file_name_;
  const LocalClock& local_;
  std::string name_;
  bool is_muted_;
  icaltimezone* zone_of_start_ = nullptr;
};

// `needs_zone` is set if the local entries would be others in another zone.
Occasions occasions_in(const std::string& text, const std::string& file_name, const Zone& zone,
                       bool& needs_zone, std::vector<std::string>* warnings) {
  // libical loads its time zones into globals.
  static std::mutex mutex;
  const std::scoped_lock lock(mutex);
  const Component root(icalparser_parse_string(with_one_date_a_line(text).c_str()),
                       icalcomponent_free);
  if (!root) throw InputError(file_name + ": it ends before its END:VCALENDAR");
  std::vector<icalcomponent*> events;
  gather_events(root.get(), events);
  if (events.empty()) throw InputError(file_name + ": it holds no event (VEVENT)");
  // A series that is left in UTC may well be where its calendar is.
  icaltimezone* own = zone.fingerprint() == Zone().fingerprint()
                          ? zone_of(icalcomponent_get_parent(events.front()))
                          : nullptr;
  const LocalClock local = [&](const icaltimetype& utc) {
    needs_zone = true;
    return own != nullptr ? as_written(icaltime_convert_to_zone(utc, own))
                          : zone.local(micros_of(utc));
  };
  std::vector<EventReader> readers;
  readers.reserve(events.size());
  std::map<std::string, const EventReader*> originals;
  std::map<std::string, std::vector<const EventReader*>> stand_ins;
  for (icalcomponent* event : events) {
    const EventReader& reader = readers.emplace_back(event, file_name, local);
    reader.is_stand_in() ? stand_ins[reader.uid()].push_back(&reader)
                         : void(originals[reader.uid()] = &reader);
  }
  for (EventReader& reader : readers) {
    if (reader.is_stand_in() && originals.contains(reader.uid()))
      reader.take_title_of(*originals[reader.uid()]);
  }
  Occasions all;
  std::size_t untitled = 0;
  for (const EventReader& reader : readers) {
    if (reader.is_cancelled()) continue;
    untitled += reader.is_of_use() ? 0 : 1;
    if (reader.is_of_use())
      reader.add_occasions(
          reader.is_stand_in() ? std::span<const EventReader* const>() : stand_ins[reader.uid()],
          all);
  }
  if (untitled > 0 && warnings != nullptr) {
    warnings->push_back(
        fmt::format("{}: events without a SUMMARY are passed over, unless they mute; it has {}",
                    file_name, untitled));
  }
  return all;
}

}  // namespace

bool is_icalendar(std::string_view text) {
  constexpr std::string_view kOpening = "begin:vcalendar";
  const std::size_t first = std::min(text.find_first_not_of(" \t\r\n"), text.size());
  return lowered(text.substr(first, kOpening.size())) == kOpening;
}

std::vector<CalendarPart> parse_icalendar(const std::string& text, const std::string& file_name,
                                          std::vector<std::string>* warnings) {
  bool needs_zone = false;
  Occasions all = occasions_in(text, file_name, Zone(), needs_zone, warnings);
  CalendarPart local{Calendar(std::move(all.local))};
  if (needs_zone) {
    local.on_clock_of = [text, file_name](const Zone& zone) {
      bool ignored = false;
      return Calendar(occasions_in(text, file_name, zone, ignored, nullptr).local);
    };
  }
  const Calendar in_utc(std::move(all.in_utc));
  return {local, {in_utc, "*", std::bind_front(&Calendar::on_clock_of, in_utc)}};
}

}  // namespace outlierd
