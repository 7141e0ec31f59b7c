#include "protocol/files/layout.hpp"

#include <fmt/format.h>

#include <filesystem>
#include <map>
#include <numeric>
#include <set>

#include "core/calendar/dates.hpp"
#include "core/numeric/statistics.hpp"
#include "protocol/files/measurements.hpp"
#include "protocol/files/plausibility.hpp"
#include "protocol/files/series_search.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

using Columns = std::vector<std::size_t>;

constexpr std::string_view kFlags =
    "Name the columns with --value COLUMN, --by COLUMN and --time COLUMN";
constexpr std::string_view kAggregate =
    "If the rows are raw events, such as receipts, they need the settings aggregate and step: "
    "--set aggregate=sum --set step=1d, or the same in the daemon's config";

bool has(const Columns& columns, std::size_t column) {
  return std::ranges::find(columns, column) != columns.end();
}

std::string stem_of(const std::string& name) {
  std::filesystem::path path(name);
  if (path.extension() == ".gz") path = path.stem();
  return path.stem().string();
}

// Gives each column its role, once the times are known and the table has been surveyed.
class Planner {
 public:
  Planner(const TableHead& head, const Survey& survey, const FileOptions& options, Layout& layout,
          FileAccount& account)
      : head_(head),
        survey_(survey),
        options_(options),
        readings_(survey.sample),
        layout_(layout),
        account_(account) {}

  Reading plan(const Columns& by, const Columns& values, const TableRole& role) {
    has_named_values_ = !values.empty();
    keeps_names_ = role.is_one_of_several;
    const bool is_undivided = head_.is_none(options_.by);
    const Columns times = layout_.times.columns();
    Columns free;
    for (std::size_t column = 0; column < head_.width(); ++column) {
      if (!has(times, column) && !has(by, column) && !has(values, column)) free.push_back(column);
    }
    // However few its values are, a driver divides no series.
    const auto is_driver = [&](std::size_t column) {
      const std::string name(head_.name(column));
      return survey_.columns[column].numbers > 0 &&
             std::ranges::any_of(options_.drivers, [&](const std::string& driver) {
               return driver == name || driver.ends_with('.' + name);
             });
    };
    std::ranges::copy_if(free, std::back_inserter(drivers_), is_driver);
    std::erase_if(free, is_driver);
    const Columns given = by.empty() && !is_undivided ? self_evident_names(free) : by;
    std::erase_if(free, [&](std::size_t column) { return has(given, column); });
    numeric_ = values.empty() ? numeric_among(free) : values;
    const bool is_settled = !by.empty() || is_undivided ||
                            (!given.empty() && !names_entity_plainly(head_.name(given[0]))) ||
                            layout_.times.form == TimeColumns::Form::kRowNumbers;
    Reading reading = choose(
        SeriesSearch(head_, survey_, readings_, given, is_settled ? Columns{} : free, numeric_));
    if (!by.empty()) layout_.name_columns = by;
    note_order(reading);
    describe(free);
    note_lists(reading);
    return reading;
  }

 private:
  [[nodiscard]] Columns self_evident_names(const Columns& free) const {
    constexpr std::size_t kRowsOfALongSeries = 1000;
    for (const std::size_t column : free) {
      const bool leads = column == 0 && head_.header.line == 0 && head_.kinds[0] == CellKind::kText;
      if (leads || names_series(head_.name(column))) return {column};
    }
    // A long file that is sorted by series begins with one alone.
    Columns constant;
    for (const std::size_t column : free) {
      const auto is_as_first = [&](const StoredRow& row) {
        return row.cell(column) == head_.rows[0].cell(column);
      };
      if (names_entity_plainly(head_.name(column)) && head_.rows.size() >= kRowsOfALongSeries &&
          !head_.rows[0].cell(column).empty() && std::ranges::all_of(head_.rows, is_as_first))
        constant.push_back(column);
    }
    return constant;
  }

  [[nodiscard]] Columns numeric_among(const Columns& free) const {
    Columns numeric;
    std::ranges::copy_if(free, std::back_inserter(numeric), [&](std::size_t column) {
      return why_no_numbers(head_, survey_, column).empty();
    });
    // One column may hold the readings of thermometers and of many more switches.
    for (std::size_t i = free.size(); i-- > 0 && numeric.empty();) {
      if (survey_.columns[free[i]].numbers > 0 && !head_.name(free[i]).empty())
        numeric.push_back(free[i]);
    }
    if (numeric.empty()) numeric = drivers_;
    if (numeric.empty()) head_.refuse("no column holds values; " + head_.columns_seen());
    return numeric;
  }

  void adopt(const Reading& reading, Columns naming) {
    layout_.name_columns = std::move(naming);
    left_out_.clear();
    Columns values;
    for (const std::size_t column : numeric_) {
      if (has(layout_.name_columns, column)) continue;
      const std::string_view why =
          has_named_values_ ? "" : why_no_measurement(head_, survey_, readings_, reading, column);
      why.empty() ? values.push_back(column) : void(left_out_[column] = why);
    }
    if (values.empty() && left_out_.empty())
      head_.refuse("no column holds values; " + head_.columns_seen());
    if (values.empty() && drivers_.empty() && left_out_.rbegin()->second == kHoldsIdentifiers) {
      head_.refuse(
          fmt::format("the only numbers are those of {}, which look like identifiers; --value "
                      "reads them all the same; {}",
                      head_.label(left_out_.rbegin()->first), head_.columns_seen()));
    }
    if (values.empty()) values.push_back(left_out_.extract(std::prev(left_out_.end())).key());
    std::ranges::copy_if(drivers_, std::back_inserter(values),
                         [&](std::size_t column) { return !has(numeric_, column); });
    name_values(values);
  }

  void name_values(const Columns& columns) {
    const auto is_filled = [&](std::size_t column) {
      return survey_.columns[column].numbers > 0 || columns.size() == 1;
    };
    const bool is_alone = std::ranges::count_if(columns, is_filled) == 1;
    const bool is_long = !layout_.name_columns.empty();
    std::set<std::string> seen;
    layout_.value_columns.clear();
    for (const std::size_t column : columns) {
      const bool is_main = is_alone && is_filled(column);
      std::string name(without_formula_guard(head_.name(column)));
      if (name.empty() && !is_main) name = fmt::format("column{}", column + 1);
      if (!seen.insert(name).second)
        head_.refuse(fmt::format("two columns are named {}; choose by number with --value",
                                 in_quotes(name)));
      if ((is_one_of(name, "value") && (is_main || is_long)) ||
          (is_main && is_long && !keeps_names_))
        name.clear();
      layout_.value_columns.push_back({column, std::move(name), survey_.columns[column].suffix});
    }
  }

  // By the settings of a few of the series, as they are now named.
  [[nodiscard]] bool takes_repeats() const {
    constexpr std::size_t kMostAsked = 20;
    std::set<std::string> names;
    std::string name;
    for (const StoredRow& row : head_.rows) {
      for (const Layout::Values& values : layout_.value_columns) {
        layout_.name_series(row, values, name);
        if (names.size() < kMostAsked) names.insert(name);
      }
    }
    return options_.takes_repeats && std::ranges::any_of(names, options_.takes_repeats);
  }

  [[nodiscard]] std::size_t differing_repeats(const Reading& reading) const {
    const Sample& sample = survey_.sample;
    std::size_t count = 0;
    readings_.for_each_step(reading, [&](std::size_t earlier, std::size_t later) {
      const auto differs = [&](const Layout::Values& each) {
        return sample.code(earlier, each.column) != sample.code(later, each.column);
      };
      count += sample.times[earlier] == sample.times[later] &&
                       std::ranges::any_of(layout_.value_columns, differs)
                   ? 1
                   : 0;
    });
    return count;
  }

  // One receipt says nothing of the next, where a sensor's reading does.
  [[nodiscard]] bool looks_like_events(const Reading& reading) const {
    constexpr std::size_t kFewestRows = 50;
    const std::size_t column = layout_.value_columns.front().column;
    if (reading.is_even() || reading.intervals() < kFewestRows) return false;
    std::vector<std::vector<double>> values(reading.series);
    for (std::size_t row = 0; row < survey_.sample.size(); ++row)
      values[reading.series_of[row]].push_back(survey_.sample.number(row, column));
    double spread = 0;
    for (const auto& series : values) {
      const double middle = median_of(series);
      for (const double value : present_values(series)) spread += std::abs(value - middle);
    }
    return readings_.roughness(reading, column) > spread * reading.share(1);
  }

  // Events come as they will. Rows that come equally often for each time lack a key, or an hour.
  [[nodiscard]] std::string remedy_for(const Reading& whole) const {
    if (!whole.is_even() || std::ranges::any_of(head_.header.cells, names_event))
      return std::string(kAggregate);
    std::map<std::pair<std::uint32_t, Micros>, std::size_t> rows;
    for (std::size_t row = 0; row < survey_.sample.size(); ++row)
      ++rows[{whole.series_of[row], survey_.sample.times[row]}];
    std::map<std::size_t, std::size_t> times;
    for (const auto& [time, count] : rows) ++times[count];
    for (const auto& [count, how_many] : times) {
      if (count == 1 || rows.size() < 3 || 5 * how_many < 4 * rows.size()) continue;
      if (10 * differing_repeats(whole) < whole.repeats)
        return "The rows are repeated whole, which is harmless";
      return fmt::format(
          "Nearly every time has {} rows, so the column that names their series, or that gives the "
          "time of day, is missing, partly empty or not understood",
          count);
    }
    return std::string(kAggregate);
  }

  void note_lists(const Reading& reading) {
    for (Layout::Values& values : layout_.value_columns) {
      const ColumnInventory& inventory = survey_.columns[values.column];
      values.list_separator = inventory.list_separator;
      if (values.list_separator == 0) continue;
      const auto count = static_cast<Micros>(inventory.usual_list);
      const bool is_one_day = reading.intervals() == 0 && divides_a_day(inventory.usual_list) &&
                              survey_.sample.size() > 0 && survey_.sample.times[0] % kHour == 0;
      const Micros span = is_one_day ? kDay : reading.is_even() ? reading.step : 0;
      // Three numbers a minute are three phases or axes, and not a reading every 20 seconds.
      const bool has_step = span > 0 && span % count == 0 &&
                            (count > 3 || span / count == 30 * kMinute) &&
                            span / count % (count > 9 ? kMillisecond : 5 * kMinute) == 0;
      constexpr Micros kMostChannels = 12;
      if (!has_step && count > kMostChannels) {
        head_.refuse(fmt::format(
            "{} holds a list of {} numbers in each cell, and the rows' times do not say how far "
            "apart "
            "those are; give each its own row and time, or name other columns with --value",
            head_.label(values.column), count));
      }
      values.list_step = has_step ? span / count : 0;
      account_.facts.emplace_back(
          "lists",
          fmt::format("{}: {} numbers in a cell, {}", head_.label(values.column), count,
                      has_step ? format_duration(values.list_step) + " apart" : "a series each"));
    }
  }

  Reading choose(const SeriesSearch& search) {
    const std::vector<Reading> best = search.best();
    if (best.size() == 1 && best[0].is_even() && best[0].share(best[0].repeats) < kManyRepeats) {
      adopt(best[0], search.naming(best[0]));
      return best[0];
    }
    Reading events = search.of_events();
    adopt(events, events.by);
    if (takes_repeats()) return as_events(search, std::move(events));
    if (best.size() > 1) {
      head_.refuse(fmt::format("the series could be named by {} or by {}; {}. {}.",
                               head_.labels(best[0].by), head_.labels(best[1].by),
                               head_.columns_seen(), kFlags));
    }
    // Events at odd times, with much that is said of each.
    if (!best.empty() && (best[0].intervals() == 0 || best[0].is_even() ||
                          search.unused_labels(best[0]).size() < 2)) {
      adopt(best[0], search.naming(best[0]));
      if (looks_like_events(best[0]))
        account_.advice = fmt::format("the times keep no step. {}.", kAggregate);
      return best[0];
    }
    const Reading whole = readings_.by(search.given());
    adopt(whole, whole.by);
    const std::string trouble = whole.is_distinct()
                                    ? "the times keep no step"
                                    : fmt::format(
                                          "{:.0f}% of the rows repeat a time of their series, and "
                                          "only the first of each would be used",
                                          100 * whole.share(whole.repeats));
    const std::string remedy = remedy_for(whole);
    const bool is_plain =
        !search.has_choices() && whole.share(differing_repeats(whole)) < kManyRepeats;
    if (!is_plain && !(options_.is_only_shown && options_.names_columns() &&
                       (!search.has_choices() || !options_.by.empty())))
      head_.refuse(fmt::format("{}; {}. {}. {}.", trouble, head_.columns_seen(), kFlags, remedy));
    account_.advice = fmt::format("{}. {}.", trouble, remedy);
    return whole;
  }

  Reading as_events(const SeriesSearch& search, Reading events) {
    constexpr double kFewestRowsForEach = 8;
    const Columns unused = search.unused_labels(events);
    const bool is_thin =
        events.share(events.series) * kFewestRowsForEach > 1 && readings_.distinct_times() > 1;
    // One who names the amount of an orders file, which has no column of shops, means their sum.
    if (has_named_values_ && events.by.empty() && unused.size() > 2) {
      account_.facts.emplace_back("series by",
                                  "nothing, so all rows are one series; --by divides them");
      return events;
    }
    if (unused.size() > 2 ||
        (is_thin && events.by.size() + unused.size() > search.given().size() + 1))
      head_.refuse(
          fmt::format("nothing says what divides these events into series; {}. {}; --by none makes "
                      "them one series.",
                      head_.columns_seen(), kFlags));
    if (!unused.empty()) {
      account_.doubts.push_back(
          fmt::format("the events are not divided by {}; --by names the columns that make a series",
                      head_.labels(unused)));
    }
    return events;
  }

  // A few late rows stay where they are, as the daemon would have met them.
  void note_order(const Reading& reading) {
    const Sample& sample = survey_.sample;
    std::vector<Micros> last(reading.series, INT64_MIN);
    std::vector<Micros> newest = last;
    std::size_t behind = 0;
    std::ptrdiff_t balance = 0;
    for (std::size_t row = 0; row < sample.size(); ++row) {
      const std::size_t series = reading.series_of[row];
      const Micros time = sample.times[row];
      if (last[series] != INT64_MIN && time != last[series])
        balance += time > last[series] ? 1 : -1;
      behind += time < newest[series] ? 1 : 0;
      last[series] = time;
      newest[series] = std::max(newest[series], time);
    }
    layout_.is_newest_first = balance < 0;
    layout_.needs_sorting = layout_.is_newest_first || (behind > 2 && reading.share(behind) > 0.01);
  }

  void describe(const Columns& free) {
    Columns values;
    for (const Layout::Values& each : layout_.value_columns) values.push_back(each.column);
    auto& facts = account_.facts;
    facts.emplace_back("time", layout_.times.in_words(head_));
    if (!layout_.name_columns.empty())
      facts.emplace_back("series by", head_.labels(layout_.name_columns));
    facts.emplace_back("values", head_.labels(values));
    for (const std::size_t column : free) {
      if (has(values, column) || has(layout_.name_columns, column)) continue;
      const std::string_view why =
          left_out_.contains(column) ? left_out_[column] : why_no_numbers(head_, survey_, column);
      facts.emplace_back("left out", fmt::format("{}: {}", head_.label(column),
                                                 why.empty() ? "it is not among the values" : why));
    }
    if (layout_.needs_sorting)
      facts.emplace_back("order", layout_.is_newest_first ? "newest first, so it is turned round"
                                                          : "none, so the rows are sorted by time");
  }

  static constexpr double kManyRepeats = 1.0 / 3;

  const TableHead& head_;
  const Survey& survey_;
  const FileOptions& options_;
  Readings readings_;
  Layout& layout_;
  FileAccount& account_;
  Columns numeric_;
  Columns drivers_;
  bool has_named_values_ = false;
  bool keeps_names_ = false;
  std::map<std::size_t, std::string_view> left_out_;  // of the numeric ones, and why
};

// One hour of an autumn night comes twice, on a clock that is not UTC.
bool has_hour_twice(const Survey& survey, const Reading& reading) {
  std::set<Micros> hours;
  Readings(survey.sample).for_each_step(reading, [&](std::size_t earlier, std::size_t later) {
    const Micros time = survey.sample.times[later];
    if (survey.sample.times[earlier] == time) hours.insert(floor_divide(time, kHour));
  });
  return !hours.empty() && reading.is_even() && reading.step <= kHour &&
         std::ranges::all_of(hours, [](Micros hour) {
           const Day day = floor_divide(hour, 24);
           const int month = date_on(day).month;
           return weekday_of(day) == 6 && floor_modulo(hour, 24) <= 3 &&
                  (month == 4 || month == 10 || month == 11);
         });
}

void note_doubts_of_time(const TableHead& head, const TimeColumns& times, const Zone& usual,
                         FileAccount& account) {
  if (times.form == TimeColumns::Form::kRowNumbers && head.width() > 1)
    account.doubts.emplace_back(
        "no column holds times, so the rows are numbered; --time names one");
  if (!times.zone_name.empty() && !times.zone && usual.fingerprint() == Zone().fingerprint()) {
    account.doubts.push_back(
        fmt::format("the header's zone {} could be several, so times are read as UTC; say which "
                    "with --set timezone=NAME",
                    in_quotes(times.zone_name)));
  }
}

}  // namespace

Layout layout_of(Rows& rows, const TableHead& head, const FileOptions& options,
                 const TimeRules& time_rules, const TableRole& role, FileAccount& account) {
  const Columns by = head.find(options.by, "--by");
  const Columns values =
      role.is_turned ? Columns{head.width() - 1} : head.find(options.value, "--value");
  Columns named = by;
  named.insert(named.end(), values.begin(), values.end());
  Layout layout;
  layout.stem = stem_of(head.file_name);
  layout.prefix = role.prefix;
  layout.first_line = head.first_line;
  layout.width = head.most_cells;
  layout.times = TimeColumns::of(head, options, named);
  for (const std::size_t column : layout.times.columns()) named.push_back(column);
  std::ranges::sort(named);
  if (const auto twice = std::ranges::adjacent_find(named); twice != named.end())
    head.refuse(fmt::format("{} can be only one of --time, --value and --by", head.label(*twice)));

  const TimeReading usual = time_rules(layout.stem);
  const bool are_events =
      !role.is_turned && !values.empty() && options.takes_repeats &&
      options.takes_repeats(is_one_of(head.name(values[0]), "value") ? layout.stem
                                                                     : head.name(values[0]));
  const Survey survey(rows, head, options, usual, are_events ? values : Columns{}, layout.times);
  if (!head.is_none(options.time)) note_doubts_of_time(head, layout.times, *usual.zone, account);
  const Reading reading = Planner(head, survey, options, layout, account).plan(by, values, role);
  require_plausible(layout, reading, head, survey, options, rows.comments());
  if (reading.repeats > 0 && has_hour_twice(survey, reading)) {
    account.doubts.emplace_back(
        "an hour comes twice, as it does where the clocks go back; to keep both, say which zone "
        "the "
        "times are in, with --set timezone=NAME");
  }
  DecimalPoll marks;
  for (const Layout::Values& each : layout.value_columns)
    marks.join(survey.columns[each.column].marks);
  layout.decimal_mark =
      options.decimal_mark ? *options.decimal_mark : marks.decide(head.file_name, rows.delimiter());
  if (layout.decimal_mark == ',') account.facts.emplace_back("decimal mark", "comma");
  return layout;
}

}  // namespace outlierd
