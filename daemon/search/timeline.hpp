#pragma once

#include <span>

#include "daemon/search/search_index.hpp"

namespace outlierd {

// The rows by group and time, in about 48 columns of a round length; null if there are none. The
// groups with the highest scores have a lane each, and the last lane, whose group is null, has the
// rest. Without bounds in the query it covers the newest rows, back to a long gap.
void write_timeline(std::span<const SearchIndex::Row* const> rows, const SearchQuery& query,
                    JsonWriter& json);

}  // namespace outlierd
