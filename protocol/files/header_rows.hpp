#pragma once

#include "protocol/files/table_head.hpp"

namespace outlierd {

// The header's cells, if those tell the columns of numbers apart. If not, each name is made of as
// few of the rows above the data as do, joined with dots.
std::vector<std::string> names_in_header_rows(const TableHead& head);

}  // namespace outlierd
