#include "config/series_rules.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "core/incidents/names.hpp"
#include "protocol/files/text_file.hpp"
#include "protocol/stored/archive.hpp"
#include "protocol/stored/snapshot.hpp"
#include "protocol/text/strings.hpp"
#include "protocol/wire/json.hpp"

namespace outlierd {
namespace {

constexpr std::uint32_t kRulesFormat = 2;
// The first file of a list replaces earlier calendars. Each further one is stored under this key.
constexpr std::string_view kFurtherCalendar = "calendar+";

bool is_calendar(std::string_view key) {
  return key == "calendar" || key == kFurtherCalendar;
}

}  // namespace

void SeriesRules::begin_rule(std::string match) {
  rules_.push_back({std::move(match)});
}

void SeriesRules::set(const std::string& key, const std::string& value,
                      const std::filesystem::path& folder) {
  if (key != "calendar") return add({key, value}, {});
  std::error_code ignored;
  const bool is_one_file = std::filesystem::exists(folder / value, ignored);
  const auto files = is_one_file ? std::vector<std::string_view>{value} : list_items(value);
  if (value == "none" || files.empty()) return add({key, ""}, {});
  for (std::size_t i = 0; i < files.size(); ++i) {
    const std::string path = calendar_files_.emplace_back(folder / files[i]).string();
    add({i == 0 ? key : std::string(kFurtherCalendar), read_text(path) + '\n'}, path);
  }
}

void SeriesRules::add(Assignment assignment, const std::string& file_name) {
  const bool matches_all = rules_.back().match == "*";
  SeriesSettings trial;
  if (!is_calendar(assignment.key)) {
    apply_setting(matches_all ? common_ : trial, assignment.key, assignment.value);
  } else if (!assignment.value.empty()) {
    assignment.calendar = parse_calendar(assignment.value, file_name, &warnings_);
    for (const CalendarPart& part : assignment.calendar)
      calendar_globs_.try_emplace(part.series, calendar_globs_.size());
  }
  const SeriesSettings& set = matches_all ? common_ : trial;
  if (assignment.key == "peers" && !set.peers.empty()) peers_[rules_.size() - 1] = set.peers;
  if (assignment.key == "drivers") driver_patterns_.insert(set.drivers.begin(), set.drivers.end());
  windows_differ_ |= !matches_all && (assignment.key == "window" || assignment.key == "aggregate" ||
                                      assignment.key == "peers" || assignment.key == "drivers");
  times_differ_ |= !matches_all && (assignment.key == "timezone" || assignment.key == "time_unit");
  rules_.back().assignments.push_back(std::move(assignment));
}

bool SeriesRules::makes_group(std::size_t rule, std::string_view series) const {
  const auto peers = peers_.find(rule);
  const std::string_view key = peers != peers_.end() ? peers_key_in(series) : "";
  if (key.empty() || !fits_pattern(peers->second, key)) return false;
  const std::string_view match = rules_[rule].match;
  return !has_tags(series) || series.starts_with(match.substr(0, match.find_first_of("*?[,")));
}

std::vector<bool> SeriesRules::matching_rules(std::string_view series) const {
  std::vector<bool> matches(place_of_group() + 1 + derivations_.size());
  matches[place_of_group() - 1] = std::ranges::any_of(
      driver_patterns_, [&](const std::string& each) { return fits_pattern(each, series); });
  for (std::size_t i = 0; i < rules_.size(); ++i) {
    // A group's own series has the settings of the rule that makes the group.
    const bool is_its_group = makes_group(i, series);
    if (is_its_group) matches[place_of_group()] = true;
    matches[i] = is_its_group || rules_[i].match == "*" || glob_matches(rules_[i].match, series);
  }
  for (std::size_t i = 0; i < derivations_.size(); ++i)
    matches[place_of_group() + 1 + i] = fits_pattern(derivations_[i].name, series);
  return matches;
}

void SeriesRules::suit_to_made_series(const std::vector<bool>& matches,
                                      SeriesSettings& settings) const {
  const auto made = std::find(matches.begin() + static_cast<std::ptrdiff_t>(place_of_group()),
                              matches.end(), true);
  if (made == matches.end()) return;
  for (const char* key : {"aggregate", "valid_range", "missing_values"})
    apply_setting(settings, key, "none");
  settings.counter = settings.replaces_duplicates = false;
  if (matches[place_of_group()]) {
    settings.is_of_group = true;
    settings.peers.clear();
    // Its members have theirs.
    settings.silence_after = Extent{};
    for (const char* key : {"above", "below"}) apply_setting(settings, key, "none");
    return;
  }
  const Recipe& recipe = derivations_[made - matches.begin() - place_of_group() - 1].recipe;
  if (recipe.step) settings.step = recipe.step;
}

std::vector<Link> SeriesRules::links_of(std::string_view series) const {
  using enum Link::Role;
  std::vector<Link> links;
  if (!has_links()) return links;
  const Settings& settings = resolve(series);
  if (std::string group = group_series_of(series, settings); !group.empty())
    links.push_back({kPeer, std::move(group)});
  std::uint8_t place = 0;
  for (std::string& driver : drivers_of(series, settings))
    links.push_back({kDriven, std::move(driver), ++place});
  if (settings.is_driver) links.push_back({kDriver, std::string(series)});
  if (settings.is_of_group) return links;
  for (const auto& [pattern, match, recipe] : derivations_) {
    if (!glob_matches(match, series) || fits_pattern(pattern, series)) continue;
    Link link{kPart, group_of(pattern, series), 0, recipe};
    const auto is_same = [&](const Link& other) { return other.collector() == link.collector(); };
    if (!link.subject.empty() && std::ranges::none_of(links, is_same))
      links.push_back(std::move(link));
  }
  return links;
}

const SeriesSettings& SeriesRules::resolve(std::string_view series) const {
  std::vector<bool> matches = matching_rules(series);
  for (const auto& [glob, place] : calendar_globs_)
    matches[rules_.size() + place] = glob == "*" || glob_matches(glob, series);
  return settings_for(std::move(matches));
}

const SeriesSettings& SeriesRules::settings_for(std::vector<bool> matches) const {
  const std::scoped_lock lock(mutex_);
  if (const auto known = resolved_.find(matches); known != resolved_.end()) return known->second;
  SeriesSettings settings;
  std::vector<const CalendarPart*> parts;
  for (std::size_t i = 0; i < rules_.size(); ++i) {
    if (!matches[i]) continue;
    for (const Assignment& assignment : rules_[i].assignments) {
      if (!is_calendar(assignment.key)) apply_setting(settings, assignment.key, assignment.value);
      if (assignment.key == "calendar") parts.clear();
      for (const CalendarPart& part : assignment.calendar) {
        if (matches[rules_.size() + calendar_globs_.at(part.series)]) parts.push_back(&part);
      }
    }
  }
  settings.is_driver = matches[place_of_group() - 1];
  suit_to_made_series(matches, settings);
  Calendar calendar;
  for (const CalendarPart* part : parts)
    calendar.join(part->on_clock_of ? part->on_clock_of(*settings.zone) : part->calendar);
  if (!parts.empty()) settings.calendar = std::make_shared<const Calendar>(std::move(calendar));
  return resolved_.emplace(std::move(matches), std::move(settings)).first->second;
}

std::map<std::string, bool> SeriesRules::matches_so_far() const {
  const std::scoped_lock lock(mutex_);
  std::map<std::string, bool> all;
  for (std::size_t i = 0; i < rules_.size(); ++i) {
    if (rules_[i].match != "*")
      all[rules_[i].match] =
          std::ranges::any_of(resolved_, [&](const auto& each) { return each.first[i]; });
  }
  return all;
}

TimeReading SeriesRules::time_reading(std::string_view series) const {
  const SeriesSettings& settings = times_differ_ ? settings_for(matching_rules(series)) : common_;
  return {settings.zone.get(), settings.time_unit};
}

void SeriesRules::describe(std::string_view series, JsonWriter& json) const {
  const std::vector<bool> matches = matching_rules(series);
  auto settings = default_settings();
  json.key("rules").begin_array();
  for (std::size_t i = 0; i < rules_.size(); ++i) {
    if (!matches[i] || rules_[i].assignments.empty()) continue;
    json.value(rules_[i].match);
    for (const Assignment& assignment : rules_[i].assignments) {
      for (auto& [key, value] : settings) {
        if (key == assignment.key) value = assignment.value;
      }
    }
  }
  json.end_array().key("settings").begin_object();
  for (const auto& [key, value] : settings) json.field(key, value);
  const auto& calendar = resolve(series).calendar;
  json.field("calendar",
             calendar ? fmt::format("{} names to estimate", calendar->names().size()) : "none")
      .end_object();
}

std::string SeriesRules::encode() const {
  std::string bytes = new_envelope(kRulesFormat, 0);
  ArchiveWriter{bytes}(rules_);
  if (!derivations_.empty()) ArchiveWriter{bytes}.tagged("derv", derivations_);
  seal(bytes);
  return bytes;
}

std::shared_ptr<const SeriesRules> SeriesRules::decode(std::string_view bytes) {
  std::vector<Rule> stored;
  ArchiveReader reader(unseal(bytes, kRulesFormat));
  reader(stored);
  auto rules = std::make_shared<SeriesRules>();
  reader.tagged("derv", rules->derivations_);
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
