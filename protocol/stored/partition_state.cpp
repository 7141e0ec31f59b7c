#include "protocol/stored/partition_state.hpp"

#include "protocol/stored/packing.hpp"

namespace outlierd {
namespace {

constexpr std::uint32_t kFormat = 3;
// Formats 1 and 2 held the rules alone, or after this mark the mutes and the rules.
constexpr std::string_view kMarkOfFormat2 = "mutes and rules:";

}  // namespace

std::string PartitionState::encode() const {
  std::string bytes = new_envelope(kFormat, rules.size());
  ArchiveWriter writer(bytes);
  writer.tagged("rule", rules);
  writer.tagged("mute", mutes);
  writer.tagged("oact", acts_through);
  seal(bytes);
  return bytes;
}

PartitionState PartitionState::decode(std::string_view bytes) {
  PartitionState state;
  if (bytes.starts_with(kMarkOfFormat2)) {
    unpack_values(bytes.substr(kMarkOfFormat2.size()), state.mutes, state.rules);
  } else if (!bytes.empty()) {
    const ArchiveReader reader(unseal(bytes, kFormat));
    if (format_of(bytes) < kFormat) return {std::string(bytes)};
    reader.tagged("rule", state.rules);
    reader.tagged("mute", state.mutes);
    reader.tagged("oact", state.acts_through);
  }
  return state;
}

}  // namespace outlierd
