#include "config/series_rules.hpp"

#include "protocol/archive.hpp"
#include "protocol/files/calendar_file.hpp"
#include "protocol/files/text_file.hpp"
#include "protocol/snapshot.hpp"
#include "protocol/text.hpp"

namespace outlierd {
namespace {

constexpr std::uint32_t kRulesFormat = 1;

}  // namespace

void SeriesRules::begin_rule(std::string match) {
  rules_.push_back({std::move(match)});
}

void SeriesRules::set(const std::string& key, const std::string& value,
                      const std::filesystem::path& folder) {
  if (key != "calendar") return add({key, value}, {});
  const std::string path = (folder / value).string();
  add({key, value == "none" ? "" : read_text(path) + '\n'}, path);
}

void SeriesRules::add(Assignment assignment, const std::string& file_name) {
  const bool matches_all = rules_.back().match == "*";
  SeriesSettings trial;
  if (assignment.key != "calendar") {
    apply_setting(matches_all ? common_ : trial, assignment.key, assignment.value);
  } else if (!assignment.value.empty()) {
    assignment.calendar =
        std::make_shared<const Calendar>(parse_calendar(assignment.value, file_name));
  }
  times_differ_ |= !matches_all && (assignment.key == "timezone" || assignment.key == "time_unit");
  rules_.back().assignments.push_back(std::move(assignment));
}

const SeriesSettings& SeriesRules::resolve(std::string_view series) const {
  std::vector<bool> matches;
  matches.reserve(rules_.size());
  for (const Rule& rule : rules_)
    matches.push_back(rule.match == "*" || glob_matches(rule.match, series));
  const std::scoped_lock lock(mutex_);
  if (const auto known = resolved_.find(matches); known != resolved_.end()) return known->second;
  SeriesSettings settings;
  for (std::size_t i = 0; i < rules_.size(); ++i) {
    if (!matches[i]) continue;
    for (const Assignment& assignment : rules_[i].assignments) {
      if (assignment.key == "calendar") {
        settings.calendar = assignment.calendar;
      } else {
        apply_setting(settings, assignment.key, assignment.value);
      }
    }
  }
  return resolved_.emplace(std::move(matches), std::move(settings)).first->second;
}

TimeReading SeriesRules::time_reading(std::string_view series) const {
  const SeriesSettings& settings = times_differ_ ? resolve(series) : common_;
  return {settings.zone.get(), settings.time_unit};
}

std::string SeriesRules::encode() const {
  std::string bytes = new_envelope(kRulesFormat, 0);
  ArchiveWriter{bytes}(rules_);
  seal(bytes);
  return bytes;
}

std::shared_ptr<const SeriesRules> SeriesRules::decode(std::string_view bytes) {
  std::vector<Rule> stored;
  ArchiveReader{unseal(bytes, kRulesFormat)}(stored);
  auto rules = std::make_shared<SeriesRules>();
  for (Rule& rule : stored) {
    rules->begin_rule(std::move(rule.match));
    for (Assignment& assignment : rule.assignments)
      rules->add(std::move(assignment), "the stored calendar");
  }
  return rules;
}

TimeRules time_rules_of(SharedRules rules) {
  return
      [rules = std::move(rules)](std::string_view series) { return rules->time_reading(series); };
}

}  // namespace outlierd
