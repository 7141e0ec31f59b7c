#include "protocol/files/icalendar.hpp"

#include <fmt/format.h>
#include <libical/ical.h>

#include <algorithm>
#include <array>
#include <map>
#include <memory>
#include <mutex>
#include <set>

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

class EventReader {
 public:
  EventReader(icalcomponent* event, const std::string& file_name)
      : event_(event),
        file_name_(file_name),
        name_(trimmed(text_or_empty(icalcomponent_get_summary(event)))) {}

  [[nodiscard]] std::string uid() const { return text_or_empty(icalcomponent_get_uid(event_)); }
  [[nodiscard]] icaltimetype start() const { return time_in(ICAL_DTSTART_PROPERTY); }
  // The occasion of another event that this one stands in for; a null time if none.
  [[nodiscard]] icaltimetype replaced() const { return time_in(ICAL_RECURRENCEID_PROPERTY); }

  // Without those that begin at the `replaced` times.
  void add_occasions(std::set<Micros> replaced, std::vector<Calendar::Entry>& entries,
                     std::size_t& bytes_of_names) const {
    if (icalcomponent_get_status(event_) == ICAL_STATUS_CANCELLED) return;
    refuse_unread_times();
    if (icaltime_is_null_time(start()) != 0) refuse("it has no DTSTART");
    if (name_.empty()) refuse("it needs a SUMMARY, for its name");
    std::set<Day> left_out_days;
    for (icalproperty* property : properties_of(event_, ICAL_EXDATE_PROPERTY)) {
      const icaltimetype time = time_of(property);
      (time.is_date != 0 ? left_out_days : replaced)
          .insert(time.is_date != 0 ? micros_of(time) / kDay : micros_of(time));
    }
    const Micros span = length();
    const bool muted = is_muted();
    const auto add = [&](const icaltimetype& time, Micros its_length) {
      const Micros first = micros_of(time);
      if (left_out_days.contains(day_of({time.year, time.month, time.day})) ||
          !replaced.insert(first).second)
        return;
      if (entries.size() >= kMostOccasions)
        refuse(
            fmt::format("the file has over {} occasions; give its rule an UNTIL", kMostOccasions));
      if ((bytes_of_names += name_.size()) > kMostMegabytesOfNames << 20)
        refuse(
            fmt::format("the names of the file's occasions come to over {} MB; shorten its SUMMARY",
                        kMostMegabytesOfNames));
      entries.push_back({first, first + its_length, name_, muted});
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
      for (const char* name :
           {"DTSTART", "DTEND", "DURATION", "RRULE", "RDATE", "EXDATE", "RECURRENCE-ID"}) {
        if (note.find(fmt::format(" {} property", name)) != std::string::npos)
          refuse(fmt::format("its {} cannot be read", name));
      }
    }
  }

  [[nodiscard]] icaltimetype in_zone_of(icalproperty* property, icaltimetype time) const {
    icalparameter* parameter = icalproperty_get_first_parameter(property, ICAL_TZID_PARAMETER);
    if (parameter == nullptr || time.is_date != 0 || time.zone != nullptr) return time;
    const std::string name = text_or_empty(icalparameter_get_tzid(parameter));
    time.zone = icalcomponent_get_timezone(icalcomponent_get_parent(event_), name.c_str());
    if (time.zone == nullptr && name.find('.') == std::string::npos)
      time.zone = icaltimezone_get_builtin_timezone(name.c_str());
    if (time.zone == nullptr) refuse(fmt::format("the time zone {} is unknown", in_quotes(name)));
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

  [[nodiscard]] bool is_muted() const {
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
    if (rule.count == 0 && icaltime_is_null_time(rule.until) != 0) {
      rule.until = icaltime_from_day_of_year(1, kLastYear);
      rule.until.is_date = start().is_date;
    }
    const std::unique_ptr<icalrecur_iterator, decltype(&icalrecur_iterator_free)> occasions(
        icalrecur_iterator_new(rule, start()), icalrecur_iterator_free);
    if (!occasions) refuse("its RRULE cannot be followed");
    for (icaltimetype time = icalrecur_iterator_next(occasions.get());
         icaltime_is_null_time(time) == 0 && time.year < kLastYear;
         time = icalrecur_iterator_next(occasions.get()))
      take(time);
  }

  icalcomponent* event_;
  const std::string& file_name_;
  std::string name_;
};

}  // namespace

bool is_icalendar(std::string_view text) {
  constexpr std::string_view kOpening = "begin:vcalendar";
  const std::size_t first = std::min(text.find_first_not_of(" \t\r\n"), text.size());
  return lowered(text.substr(first, kOpening.size())) == kOpening;
}

std::vector<CalendarPart> parse_icalendar(const std::string& text, const std::string& file_name) {
  // libical loads its time zones into globals.
  static std::mutex mutex;
  const std::scoped_lock lock(mutex);
  const Component root(icalparser_parse_string(text.c_str()), icalcomponent_free);
  if (!root) throw InputError(file_name + ": it ends before its END:VCALENDAR");
  std::vector<icalcomponent*> events;
  gather_events(root.get(), events);
  if (events.empty()) throw InputError(file_name + ": it holds no event (VEVENT)");
  std::map<std::string, std::set<Micros>> replaced;
  for (icalcomponent* event : events) {
    const EventReader reader(event, file_name);
    if (icaltime_is_null_time(reader.replaced()) == 0)
      replaced[reader.uid()].insert(micros_of(reader.replaced()));
  }
  std::array<std::vector<Calendar::Entry>, 2> by_clock;
  std::size_t bytes_of_names = 0;
  for (icalcomponent* event : events) {
    const EventReader reader(event, file_name);
    const bool is_original = icaltime_is_null_time(reader.replaced()) != 0;
    reader.add_occasions(is_original ? replaced[reader.uid()] : std::set<Micros>{},
                         by_clock[has_zone(reader.start()) ? 1 : 0], bytes_of_names);
  }
  return {{Calendar(std::move(by_clock[0]))}, {Calendar(std::move(by_clock[1])), "*", true}};
}

}  // namespace outlierd
