#pragma once

#include <vector>

#include "protocol/files/table.hpp"

namespace outlierd {

// The tables that stand below each other in these rows, which must outlive them; none if the rows
// are one table. Blocks with the same header make one table. Where such blocks have other values
// for the same times, it gets a first column "table", with each one's title.
std::vector<Table> stacked_tables(Rows& rows);

}  // namespace outlierd
