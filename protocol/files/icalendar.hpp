#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "protocol/files/calendar_file.hpp"

// RFC 5545. An event's SUMMARY is its name, and the category "mute" mutes it. Recurrences are
// expanded up to the year 2100, whatever today's date, so that a journal replays alike.
namespace outlierd {

bool is_icalendar(std::string_view text);
// Throws InputError.
std::vector<CalendarPart> parse_icalendar(const std::string& text, const std::string& file_name,
                                          std::vector<std::string>* warnings);

}  // namespace outlierd
