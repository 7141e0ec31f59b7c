#pragma once

#include <string>

#include "protocol/wire/revision.hpp"

// The bodies that chat and paging services take. Whatever comes from a series' name stays text.
namespace outlierd {

// An alert, an incident or a digest, as a person reads it.
struct Notification {
  // `page_url` may be empty.
  static Notification of(const Revision& revision, const std::string& page_url);

  std::string id;
  std::string title = {};  // ours, and free of markup
  std::string text = {};
  std::string link = {};
  std::string source = "outlierd";
  double score = 0;
  bool has_ended = false;
  std::string details = "{}";  // as JSON
};

std::string for_slack(const Notification& notification);
std::string for_discord(const Notification& notification);
std::string for_teams(const Notification& notification);
std::string for_pagerduty(const Notification& notification, const std::string& routing_key);
// One element of Alertmanager's list.
void write_for_alertmanager(const Revision& revision, const std::string& page_url, Micros starts_at,
                            Micros ends_at, JsonWriter& json);

}  // namespace outlierd
