#include "protocol/files/survey.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "core/numeric/hash.hpp"
#include "protocol/files/cell_forms.hpp"
#include "protocol/files/date_order_poll.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

using Form = TimeColumns::Form;

constexpr std::size_t kMostSampledRows = 120'000;
constexpr std::size_t kMostSampledCells = 2'000'000;
constexpr Sample::Code kMissingCode = 0x7ff8'0000'0000'0000;

class NumericTimePoll {
 public:
  void count(double number) {
    all_years_ &= number == std::floor(number) && number >= 1000 && number <= 2999;
    all_compact_ = all_compact_ && compact_time(number);
    all_spreadsheet_days_ &= is_spreadsheet_day(number);
  }

  [[nodiscard]] Form decide(TimeUnit unit) const {
    if (all_years_) return Form::kYears;
    if (all_compact_) return Form::kCompact;
    return all_spreadsheet_days_ && unit == kAnyUnit ? Form::kSpreadsheetDays : Form::kUnix;
  }

 private:
  bool all_years_ = true;
  bool all_compact_ = true;
  bool all_spreadsheet_days_ = true;
};

Sample::Code count_cell(std::string_view cell, std::size_t line, ColumnInventory& inventory) {
  Sample::Code code = kMissingCode;
  cell = without_suffix(cell, inventory.suffix);
  if (inventory.list_separator != 0) {
    const auto elements = elements_of(cell, inventory.list_separator);
    for (const std::string_view each : elements) inventory.marks.count(each, line);
    cell = elements.empty() ? "" : elements.front();
  }
  if (const auto number = cell.empty() ? std::nullopt : inventory.marks.count(cell, line)) {
    ++inventory.numbers;
    inventory.has_fractions |= *number != std::floor(*number);
    inventory.has_leading_zero |= cell.size() > 1 && cell[0] == '0' && is_digit(cell[1]);
    code = std::bit_cast<Sample::Code>(*number);
  } else if (is_missing_cell(cell)) {
    return code;
  } else {
    ++inventory.words;
    code |= stable_hash(cell) >> 13;
  }
  if (inventory.first_codes.size() < 3 && std::ranges::count(inventory.first_codes, code) == 0)
    inventory.first_codes.push_back(code);
  return code;
}

// Keeps the rows nearest in time to the first, by halving its reach whenever it is full.
class Sampler {
 public:
  explicit Sampler(std::size_t width)
      : width_(width),
        most_(std::clamp<std::size_t>(kMostSampledCells / width, 64, kMostSampledRows)) {}

  // `position` is the same for rows of one time, and near for most that are near.
  void add(const Stamp& stamp, double position, std::size_t place,
           const std::vector<Sample::Code>& codes) {
    if (!origin_) origin_ = position;
    const double distance = std::abs(position - *origin_);
    if (rows_.size() == most_ && reach_ > 0) halve();
    if (distance > reach_ || rows_.size() == most_) return;
    rows_.push_back({stamp, distance, place});
    codes_.insert(codes_.end(), codes.begin(), codes.end());
  }

  Sample take(const TimeColumns& times, const TimeReading& usual) {
    const Zone& zone = times.zone_or(*usual.zone);
    Sample sample{width_, {}, {}, {}};
    keep_if([&](const Row& row) {
      const auto time = times.form == Form::kRowNumbers
                            ? Time{static_cast<Micros>(row.place) * kSecond}
                            : times.time_of(row.stamp, usual.unit);
      // When the clocks go back, an hour comes twice in any series.
      if (!time || (!times.is_in_utc(row.stamp) &&
                    zone.local(zone.utc(time->micros) + kHour) == time->micros))
        return false;
      sample.times.push_back(time->micros);
      sample.places.push_back(row.place);
      return true;
    });
    sample.codes = std::move(codes_);
    return sample;
  }

 private:
  struct Row {
    Stamp stamp;
    double distance;
    std::size_t place;
  };

  template <class Test>
  void keep_if(Test test) {
    std::size_t kept = 0;
    for (std::size_t i = 0; i < rows_.size(); ++i) {
      if (!test(rows_[i])) continue;
      for (std::size_t column = 0; column < width_; ++column)
        codes_[kept * width_ + column] = codes_[i * width_ + column];
      rows_[kept++] = rows_[i];
    }
    rows_.resize(kept);
    codes_.resize(kept * width_);
  }

  void halve() {
    std::vector<double> distances;
    distances.reserve(rows_.size());
    for (const Row& row : rows_) distances.push_back(row.distance);
    const auto middle = distances.begin() + std::ssize(distances) / 2;
    std::ranges::nth_element(distances, middle);
    reach_ = std::nextafter(*middle, 0);
    keep_if([&](const Row& row) { return row.distance <= reach_; });
  }

  std::size_t width_;
  std::size_t most_;
  std::optional<double> origin_;
  double reach_ = INFINITY;
  std::vector<Row> rows_;
  std::vector<Sample::Code> codes_;
};

// The order of a date is not known yet, but a day stays together under any.
double position_of(const Stamp& stamp) {
  const CivilTime& civil = stamp.date.civil;
  const double days = (civil.year * 100.0 + civil.month) * 100 + civil.day + stamp.number;
  const Micros into_day = stamp.into_day + civil.hour * kHour + civil.minute * kMinute +
                          civil.second * kSecond + civil.nanos / 1000;
  return days + static_cast<double>(into_day) / kDay;
}

void note_form(const TableHead& head, std::size_t column, ColumnInventory& inventory) {
  inventory.suffix = common_suffix(head, column);
  inventory.list_separator = list_separator(head, column);
  if (inventory.list_separator == 0) return;
  std::map<std::size_t, std::size_t> lengths;
  for (const StoredRow& row : head.rows)
    ++lengths[elements_of(row.cell(column), inventory.list_separator).size()];
  lengths.erase(0);
  const auto rank = [](const auto& each) { return std::pair(each.second, each.first); };
  inventory.usual_list = std::ranges::max_element(lengths, {}, rank)->first;
}

std::size_t numbers_in(const Rows& row) {
  std::size_t count = 0;
  for (std::size_t column = 0; column < row.width(); ++column) {
    if (is_totals_label(row.cell(column))) return 0;
    count += kind_of(row.cell(column)) == CellKind::kNumber ? 1 : 0;
  }
  return count;
}

}  // namespace

Survey::Survey(Rows& rows, const TableHead& head, const FileOptions& options,
               const TimeReading& usual, const std::vector<std::size_t>& values, TimeColumns& times)
    : columns(head.width()) {
  DateOrderPoll dates;
  NumericTimePoll numbers;
  Sampler sampler(head.width());
  std::vector<Sample::Code> codes(head.width(), kMissingCode);
  std::vector<bool> is_time(head.width());
  for (const std::size_t column : times.columns()) is_time[column] = true;
  for (std::size_t column = 0; column < head.width(); ++column) {
    if (!is_time[column]) note_form(head, column, columns[column]);
  }
  const bool has_times = times.form != Form::kRowNumbers;
  std::optional<double> last_position;
  while (rows.next_in_preview()) {
    const std::size_t line = rows.line_number();
    const auto stamp =
        has_times ? times.stamp_in(rows)
                  : Stamp{.date = {}, .number = static_cast<double>(row_count), .whole = {}};
    if (line < head.first_line) continue;
    if (const std::size_t lost = !stamp || rows.width() > head.most_cells ? numbers_in(rows) : 0) {
      if (unread_numbers == 0) first_unread = stored(rows);
      unread_numbers += lost;
    }
    const auto is_filled = [&](std::size_t column) { return !rows.cell(column).empty(); };
    if (!stamp) continue;
    dates.count(stamp->date, rows.cell(times.column), line, stamp->into_day);
    if (times.form == Form::kUnix) numbers.count(stamp->number);
    const bool goes_on = std::exchange(last_position, position_of(*stamp)) == position_of(*stamp);
    if (goes_on && !values.empty() && std::ranges::none_of(values, is_filled)) continue;
    for (std::size_t column = 0; column < head.width(); ++column) {
      if (!is_time[column]) codes[column] = count_cell(rows.cell(column), line, columns[column]);
    }
    sampler.add(*stamp, position_of(*stamp), row_count++, codes);
  }
  is_whole = rows.has_seen_the_end();
  rows.rewind();
  times.order_matters = dates.has_votes();
  times.date_order =
      options.date_order
          ? *options.date_order
          : dates.decide(head.file_name, "say which with --date-order dmy, mdy or ymd", true);
  if (times.form == Form::kUnix) times.form = numbers.decide(usual.unit);
  sample = sampler.take(times, usual);
}

}  // namespace outlierd
