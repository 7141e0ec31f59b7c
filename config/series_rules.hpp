#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <mutex>
#include <set>
#include <string>
#include <vector>

#include "config/setting_keys.hpp"
#include "core/references/links.hpp"
#include "protocol/files/calendar_file.hpp"
#include "protocol/wire/observation_parser.hpp"

namespace outlierd {

class JsonWriter;

// Settings by glob. Every matching rule applies, and a later one overrides an earlier key by key.
class SeriesRules {
 public:
  SeriesRules() = default;
  SeriesRules(const SeriesRules&) = delete;
  SeriesRules& operator=(const SeriesRules&) = delete;
  ~SeriesRules() = default;

  // For building, before any other use. set() adds to the last rule, reads calendars relative to
  // `folder`, and throws InputError.
  void begin_rule(std::string match);
  void set(const std::string& key, const std::string& value,
           const std::filesystem::path& folder = {});
  void derive(Derivation derivation) { derivations_.push_back(std::move(derivation)); }

  // Safe on any thread; the result lives as long as the rules.
  [[nodiscard]] const SeriesSettings& resolve(std::string_view series) const;
  [[nodiscard]] TimeReading time_reading(std::string_view series) const;
  // Whether any series may depend on another.
  [[nodiscard]] bool has_links() const {
    return !peers_.empty() || !driver_patterns_.empty() || !derivations_.empty();
  }
  // The series' places in collectors.
  [[nodiscard]] std::vector<Link> links_of(std::string_view series) const;
  // Of all rules together.
  [[nodiscard]] const std::set<std::string>& driver_patterns() const { return driver_patterns_; }
  // The fields `rules`, with the globs that match the series, and `settings` as those leave them.
  void describe(std::string_view series, JsonWriter& json) const;
  // About what its calendar files hold that is passed over.
  [[nodiscard]] const std::vector<std::string>& warnings() const { return warnings_; }
  [[nodiscard]] const std::vector<std::filesystem::path>& calendar_files() const {
    return calendar_files_;
  }
  [[nodiscard]] std::size_t size() const { return rules_.size(); }

  // With the calendars' contents, so that the journal can be replayed when the files have changed.
  [[nodiscard]] std::string encode() const;
  // Throws DamagedData or InputError.
  static std::shared_ptr<const SeriesRules> decode(std::string_view bytes);

  // The points that all series reserve, if no rule gives some another number.
  [[nodiscard]] std::optional<std::size_t> common_window() const {
    return windows_differ_ ? std::nullopt : std::optional(common_.points_reserved());
  }
  // Each rule's glob but "*", and whether a series has been resolved that it matches.
  [[nodiscard]] std::map<std::string, bool> matches_so_far() const;

 private:
  struct Assignment {
    std::string key;
    std::string value;  // of a calendar: the file's text
    std::vector<CalendarPart> calendar = {};

    template <class Archive>
    void visit(Archive& archive) {
      archive(key, value);
    }
  };
  struct Rule {
    std::string match;
    std::vector<Assignment> assignments = {};

    template <class Archive>
    void visit(Archive& archive) {
      archive(match, assignments);
    }
  };

  void add(Assignment assignment, const std::string& file_name);
  // Whether the series is that of a group which the rule makes.
  [[nodiscard]] bool makes_group(std::size_t rule, std::string_view series) const;
  // The rules, then the calendars' globs, whether it is a driver or a group's, and the derivations.
  [[nodiscard]] std::vector<bool> matching_rules(std::string_view series) const;
  [[nodiscard]] std::size_t place_of_group() const {
    return rules_.size() + calendar_globs_.size() + 1;
  }
  // The points of a series that a collector makes have been through their members' intakes.
  void suit_to_made_series(const std::vector<bool>& matches, SeriesSettings& settings) const;
  [[nodiscard]] const SeriesSettings& settings_for(std::vector<bool> matches) const;

  std::vector<Rule> rules_;
  std::map<std::string, std::size_t> calendar_globs_;  // and their places after the rules'
  SeriesSettings common_;                              // of the rules that match everything
  std::vector<Derivation> derivations_;
  std::set<std::string> driver_patterns_;
  std::map<std::size_t, std::string> peers_;  // by the rule that sets them
  std::vector<std::string> warnings_;
  std::vector<std::filesystem::path> calendar_files_;
  bool times_differ_ = false;
  bool windows_differ_ = false;
  mutable std::mutex mutex_;
  mutable std::map<std::vector<bool>, SeriesSettings> resolved_;  // by which globs match
};

using SharedRules = std::shared_ptr<const SeriesRules>;

TimeRules time_rules_of(SharedRules rules);

}  // namespace outlierd
