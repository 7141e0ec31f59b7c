#pragma once

#include "core/incidents/grouper.hpp"

namespace outlierd {

// The Grouper as it stood when it had taken and reported this much.
struct GroupingCursor {
  // No receiver can have a name with a plus.
  static constexpr const char* kName = "+incidents";

  [[nodiscard]] std::string encode() const;
  // Absent if the text is empty or damaged.
  static std::optional<GroupingCursor> decode(std::string_view text);

  std::uint64_t alert_seq = 0;
  std::uint64_t incident_seq = 0;
  Grouper::State state = {};

  template <class Archive>
  void visit(Archive& archive) {
    archive(alert_seq, incident_seq);
    archive.section(state);
  }
};

}  // namespace outlierd
