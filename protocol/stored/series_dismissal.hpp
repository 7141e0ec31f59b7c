#pragma once

#include <string>
#include <string_view>

#include "core/stream/alerts/triage.hpp"
#include "protocol/stored/packing.hpp"

namespace outlierd {

// The payload of a record that dismisses one alert.
struct SeriesDismissal {
  [[nodiscard]] std::string encode() const {
    std::string bytes = pack_values(series, dismissal);
    ArchiveWriter{bytes}.tagged("levl", dismissal.level);
    seal(bytes);
    return bytes;
  }
  // Throws DamagedData.
  static SeriesDismissal decode(std::string_view bytes) {
    SeriesDismissal found;
    ArchiveReader reader(unseal(bytes, kPackingFormat));
    reader(found.series, found.dismissal);
    reader.tagged("levl", found.dismissal.level);
    return found;
  }

  std::string series;
  Dismissal dismissal;
};

}  // namespace outlierd
