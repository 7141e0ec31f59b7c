#pragma once

#include <vector>

#include "protocol/files/table.hpp"
#include "protocol/files/text_file.hpp"

namespace outlierd {

// Whether the file is one JSON document, or lines of JSON that are not observations. It rewinds it.
bool holds_json_document(TextFile& file);

// Each collection of timed readings in it, at any depth, as a table whose lines count its records.
// What the objects around a collection say of it becomes further columns. Throws InputError.
std::vector<Table> json_tables(TextFile& file);

}  // namespace outlierd
