#include "protocol/files/series_search.hpp"

#include <algorithm>

namespace outlierd {
namespace {

constexpr std::size_t kMostCandidates = 12;
constexpr std::size_t kMostReadingsTried = 200;
constexpr std::size_t kMostReadingsKept = 16;
// In shares of the rows.
constexpr double kClearGain = 0.15;
constexpr double kNoDifference = 0.02;

bool has(const std::vector<std::size_t>& columns, std::size_t column) {
  return std::ranges::find(columns, column) != columns.end();
}

// Series are numbered as they first appear.
bool is_same(const Reading& one, const Reading& other) {
  return one.series_of == other.series_of;
}

double merit_of(const Reading& reading) {
  return reading.share(reading.even) - reading.share(reading.repeats);
}

}  // namespace

SeriesSearch::SeriesSearch(const TableHead& head, const Survey& survey, const Readings& readings,
                           std::vector<std::size_t> given, const std::vector<std::size_t>& free,
                           std::vector<std::size_t> values)
    : head_(head),
      survey_(survey),
      readings_(readings),
      values_(std::move(values)),
      given_(readings.by(std::move(given))) {
  // A table that is even as it stands may have thousands of columns of numbers, and needs none.
  const bool is_even =
      given_.repeats == 0 && given_.share(given_.intervals() - given_.even) < kClearGain;
  std::vector<std::pair<int, std::size_t>> ranked;
  for (const std::size_t column : free) {
    const ColumnInventory& inventory = survey.columns[column];
    if (((inventory.has_fractions || is_even) && !is_label(column)) ||
        names_event(head.name(column)))
      continue;
    const Reading alone = with(given_, column);
    if (alone.series > given_.series && !is_too_fine(alone))
      ranked.emplace_back(is_label(column) ? 0 : 1, column);
  }
  std::ranges::sort(ranked);
  for (std::size_t i = 0; i < std::min(ranked.size(), kMostCandidates); ++i)
    candidates_.push_back(ranked[i].second);
}

bool SeriesSearch::is_text(std::size_t column) const {
  return survey_.columns[column].words > survey_.columns[column].numbers;
}

bool SeriesSearch::is_label(std::size_t column) const {
  return is_text(column) || names_entity(head_.name(column));
}

int SeriesSearch::doubt_of(const Reading& reading) const {
  int doubt = 0;
  for (const std::size_t column : reading.by) {
    if (!has(given_.by, column) && !names_entity(head_.name(column)))
      doubt = std::max(doubt, is_text(column) ? 1 : 2);
  }
  return doubt;
}

Reading SeriesSearch::with(const Reading& reading, std::size_t column) const {
  auto columns = reading.by;
  columns.push_back(column);
  return readings_.by(std::move(columns));
}

// Any table has distinct times if nearly every row is a series of its own.
bool SeriesSearch::is_too_fine(const Reading& reading) const {
  const double fewest_rows = std::min(3.0, static_cast<double>(readings_.distinct_times()) / 2);
  return reading.share(reading.series) * fewest_rows > 1 ||
         std::ranges::all_of(values_, [&](std::size_t column) { return has(reading.by, column); });
}

// Among raw events some columns make the times nearly distinct by chance; a real key does so
// wholly.
bool SeriesSearch::is_believable(const Reading& reading) const {
  if (!reading.is_distinct()) return false;
  if (reading.by == given_.by || reading.is_even()) return true;
  return reading.share(reading.repeats) <= 0.001 &&
         (doubt_of(reading) < 2 || readings_.distinct_times() == 1);
}

bool SeriesSearch::improves(const Reading& finer, const Reading& coarser,
                            std::size_t column) const {
  if (finer.series == coarser.series || is_too_fine(finer)) return false;
  const double gain = finer.share(finer.even) - coarser.share(coarser.even);
  const std::size_t saved = coarser.repeats - finer.repeats;
  if ((saved > 2 || finer.share(saved) > 0.1) && gain > -kNoDifference && is_believable(finer))
    return true;
  if (gain > kClearGain && finer.is_even()) return true;
  if ((coarser.is_even() && finer.even <= coarser.even) || !is_label(column)) return false;
  // Sensors that report on change: their header says so, or their values lie far apart.
  return names_entity(head_.name(column)) || std::ranges::all_of(values_, [&](std::size_t values) {
           return 4 * readings_.roughness(finer, values) < readings_.roughness(coarser, values);
         });
}

bool SeriesSearch::separates(const Reading& finer, const Reading& coarser) const {
  const std::size_t rows = survey_.sample.size();
  return 2 * (rows - finer.repeats) >= 3 * (rows - coarser.repeats);
}

std::vector<Reading> SeriesSearch::fewest_columns() const {
  if (is_believable(given_)) return {given_};
  std::vector<Reading> found;
  // Each with the place of the first candidate that may still be added.
  std::vector<std::pair<std::vector<std::size_t>, std::size_t>> level{{given_.by, 0}};
  const auto is_settled = [](const Reading& reading) {
    return reading.is_even() || reading.intervals() == 0;
  };
  for (std::size_t tried = 0; !level.empty() && std::ranges::none_of(found, is_settled);) {
    for (const auto& [columns, first] : std::exchange(level, {})) {
      const Reading coarser = readings_.by(columns);
      for (std::size_t i = first; i < candidates_.size() && tried < kMostReadingsTried;
           ++i, ++tried) {
        Reading finer = with(coarser, candidates_[i]);
        if (finer.repeats == coarser.repeats || is_too_fine(finer)) continue;
        if (!is_believable(finer)) {
          level.emplace_back(finer.by, i + 1);
        } else if (found.size() < kMostReadingsKept || finer.is_even()) {
          found.push_back(std::move(finer));
        }
      }
    }
  }
  return found;
}

Reading SeriesSearch::refined(Reading reading) const {
  for (;;) {
    std::optional<Reading> best;
    for (const std::size_t column : candidates_) {
      Reading finer = with(reading, column);
      if (improves(finer, reading, column) &&
          (!best || merit_of(finer) > merit_of(*best) + kNoDifference))
        best = std::move(finer);
    }
    if (!best) return reading;
    reading = std::move(*best);
  }
}

std::vector<Reading> SeriesSearch::best() const {
  std::vector<Reading> found = fewest_columns();
  if (found.empty()) return found;
  const auto keep_least = [&](double tolerance, auto cost) {
    const double least = cost(*std::ranges::min_element(found, {}, cost));
    std::erase_if(found, [&](const Reading& each) { return cost(each) > least + tolerance; });
  };
  // Among uneven readings, the differences are chance.
  keep_least(kNoDifference,
             [](const Reading& each) { return each.is_even() ? -merit_of(each) : 0; });
  for (Reading& reading : found) reading = refined(std::move(reading));
  keep_least(0, [](const Reading& each) { return static_cast<double>(each.repeats); });
  keep_least(0, [&](const Reading& each) { return static_cast<double>(doubt_of(each)); });
  keep_least(0, [](const Reading& each) { return static_cast<double>(each.by.size()); });
  std::vector<Reading> different;
  for (Reading& reading : found) {
    if (std::ranges::none_of(different,
                             [&](const Reading& other) { return is_same(reading, other); }))
      different.push_back(std::move(reading));
  }
  return different;
}

Reading SeriesSearch::of_events() const {
  Reading reading = given_;
  for (const std::size_t column : candidates_) {
    // A till that only some orders have says nothing of the rest.
    const ColumnInventory& inventory = survey_.columns[column];
    if (!is_label(column) || 10 * (inventory.words + inventory.numbers) < 9 * survey_.row_count)
      continue;
    Reading finer = with(reading, column);
    const bool is_named = names_entity(head_.name(column)) && finer.series > reading.series;
    if (is_named || (separates(finer, reading) && finer.share(finer.series) <= 0.5))
      reading = std::move(finer);
  }
  return reading;
}

std::vector<std::size_t> SeriesSearch::unused_labels(const Reading& reading) const {
  std::vector<std::size_t> unused;
  for (const std::size_t column : candidates_) {
    if (is_label(column) && with(reading, column).series > reading.series) unused.push_back(column);
  }
  return unused;
}

// From the left, so that a region comes before its store though the store alone would do.
std::vector<std::size_t> SeriesSearch::naming(const Reading& reading) const {
  Reading named = given_;
  for (const std::size_t column : candidates_) {
    if (!(is_text(column) || names_entity_plainly(head_.name(column))) ||
        with(reading, column).series > reading.series)
      continue;
    if (Reading finer = with(named, column); separates(finer, named)) named = std::move(finer);
  }
  std::vector<std::size_t> columns = is_same(named, reading) ? named.by : reading.by;
  // A province tells rows apart, but a country without one needs a name too.
  const auto has_gaps = [&](std::size_t column) {
    return survey_.columns[column].words + survey_.columns[column].numbers < survey_.row_count;
  };
  for (const std::size_t column : candidates_) {
    if (!columns.empty() && std::ranges::all_of(columns, has_gaps) && !has_gaps(column) &&
        is_label(column) && with(reading, column).series == reading.series)
      columns.push_back(column);
  }
  std::ranges::sort(columns);
  return columns;
}

}  // namespace outlierd
