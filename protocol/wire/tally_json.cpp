#include "protocol/wire/tally_json.hpp"

namespace outlierd {

using enum Admission;

void write_tally(JsonWriter& json, const Tally& tally) {
  constexpr std::array kNames{"taken",      "backfilled", "corrected", "repeated", "differing",
                              "uncompared", "too_late",   "ahead",     "invalid"};
  static_assert(kNames.size() == static_cast<std::size_t>(kInvalid) + 1);
  for (std::size_t kind = 0; kind < kNames.size(); ++kind)
    json.field(kNames[kind], tally[static_cast<Admission>(kind)]);
}

std::string_view dropping_in_words(Admission cause) {
  switch (cause) {
    case kRepeated:
      return "it repeats the same times and values; check the sender's clock";
    case kDiffering:
      return "it has other values for times that are taken; give each source a series of its own, "
             "set aggregate for raw events, or on_duplicate for corrections";
    case kAhead:
      return "its times lie in the future; check the sender's clock, its zone and the unit of its "
             "times";
    case kInvalid:
      return "its values are outside valid_range or among missing_values";
    default:
      return "it comes too late for the window; check the sender's clock, or load older history "
             "with send --history --replace";
  }
}

}  // namespace outlierd
