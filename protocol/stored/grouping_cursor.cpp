#include "protocol/stored/grouping_cursor.hpp"

#include "protocol/stored/base64.hpp"
#include "protocol/stored/packing.hpp"

namespace outlierd {
namespace {

// Both stores know a cursor by its being JSON.
constexpr std::string_view kOpening = R"({"packed":")";

}  // namespace

std::string GroupingCursor::encode() const {
  return std::string(kOpening).append(to_base64(pack_values(*this))).append(R"("})");
}

std::optional<GroupingCursor> GroupingCursor::decode(std::string_view text) try {
  if (!text.starts_with(kOpening)) return std::nullopt;
  GroupingCursor cursor;
  unpack_values(from_base64(text.substr(kOpening.size())), cursor);
  return cursor;
} catch (const DamagedData&) {
  return std::nullopt;
}

}  // namespace outlierd
