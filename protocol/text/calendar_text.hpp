#pragma once

#include <string>
#include <vector>

#include "core/calendar/effect.hpp"
#include "core/stream/settings.hpp"

namespace outlierd {

class History;

// As "Monday" or "Easter[8]".
std::string_view name_of(CalendarRegressor regressor);
// As "Each Monday, against the mean day".
std::string_view in_words(CalendarRegressor regressor);

// What a live series has learnt of its calendar, as "Mondays with a promotion: +51%". Effects
// that cannot be told from none are left out.
std::vector<std::string> calendar_in_words(const History& history, const Settings& settings);

}  // namespace outlierd
