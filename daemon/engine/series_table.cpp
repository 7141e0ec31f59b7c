#include "daemon/engine/series_table.hpp"

#include <algorithm>

#include "core/numeric/hash.hpp"

namespace outlierd {

Series& SeriesTable::create(std::string_view name, const Settings& settings) {
  Series& series = *series_.emplace_back(std::make_unique<Series>());
  series.name = name;
  series.settings = &settings;
  series.place = static_cast<std::uint32_t>(deadlines_.size());
  deadlines_.push_back(kNever);
  index_.insert(stable_hash(name), {&series});
  return series;
}

void SeriesTable::remove(const Series& series) {
  const std::uint32_t place = series.place;
  index_.erase(stable_hash(series.name), {series_[place].get()});
  series_.back()->place = place;
  deadlines_[place] = deadlines_.back();
  std::swap(series_[place], series_.back());
  series_.pop_back();
  deadlines_.pop_back();
}

Series* SeriesTable::find(std::string_view name) const {
  const auto has_name = [&](const Known& known) { return known.series->name == name; };
  return index_.find(stable_hash(name), has_name).series;
}

void SeriesTable::note_deadline(const Series& series) {
  const Micros deadline = deadlines_[series.place] = series.monitor.next_deadline(*series.settings);
  earliest_deadline_ = std::min(earliest_deadline_, deadline);
}

void SeriesTable::for_each_due(Micros now, const std::function<void(Series&)>& tick) {
  if (now < earliest_deadline_) return;
  for (std::size_t place = series_.size(); place-- > 0;) {
    if (deadlines_[place] <= now) tick(*series_[place]);
  }
  earliest_deadline_ = deadlines_.empty() ? kNever : std::ranges::min(deadlines_);
}

}  // namespace outlierd
