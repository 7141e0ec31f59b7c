#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

// The rows of a SQLite file, read from its pages as they lie, after "Database File Format" in
// SQLite's documentation. SQLite itself reaches nothing below a damaged page, and the library has
// no recovery functions.
namespace outlierd {

struct LooseRow {
  std::optional<std::int64_t> rowid;  // absent in an index, and in a table without them
  // A letter for each column: n for null, i for an integer, t for text, b for a blob, else ?.
  std::string shape;
  std::vector<std::int64_t> integers;   // by column
  std::vector<std::string_view> bytes;  // likewise; cut short where the rest is damaged
};

// Gives fewer bytes at the file's end, and where it cannot be read.
using ReadAt = std::function<std::string(std::uint64_t offset, std::size_t size)>;

// `usual_page_bytes` stands in for a damaged header. Without a sound list of free pages, rows that
// were deleted may come too.
void for_each_loose_row(const ReadAt& read, std::uint64_t file_bytes, std::size_t usual_page_bytes,
                        const std::function<void(const LooseRow&)>& take);

}  // namespace outlierd
