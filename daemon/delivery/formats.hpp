#pragma once

#include <string>

#include "config/integrations.hpp"
#include "protocol/wire/revision.hpp"

// The bodies that chat and paging services take. Whatever comes from a series' name stays text.
namespace outlierd {

// An alert, an incident or a digest, as a person reads it.
struct Notice {
  // `page_url` may be empty.
  static Notice of(const Revision& revision, const std::string& page_url);

  std::string id;
  std::string title = {};  // ours, and free of markup
  std::string text = {};
  std::string link = {};
  std::string source = "outlierd";
  double score = 0;
  bool has_ended = false;
  std::string details = "{}";  // as JSON
};

// For any format but JSON and Alertmanager's.
std::string body_for(const ReceiverConfig& receiver, const Notice& notice);

// One element of Alertmanager's list.
void write_for_alertmanager(const Revision& revision, const std::string& page_url, Micros starts_at,
                            Micros ends_at, JsonWriter& json);

}  // namespace outlierd
