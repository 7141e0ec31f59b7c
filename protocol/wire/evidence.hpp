#pragma once

#include <map>

#include "core/stream/picture.hpp"
#include "protocol/wire/json.hpp"

// The points that are kept with an alert. Values are exact, and the forecast and its band are
// within a hundredth of the band's width.
namespace outlierd {

// As alert_body().
std::string evidence_body(std::uint64_t id, std::span<const ShownPoint> points);

// An alert's picture, from all that is known of it.
class Evidence {
 public:
  // From its last message.
  explicit Evidence(const Alert& alert) : alert_(alert) {}

  // Oldest first. Damage leaves points out.
  void add_stored(const Json& message);
  void add_recent(const Json& series);

  [[nodiscard]] bool is_empty() const { return points_.empty(); }
  // The alert's own point has the band that its message gives.
  [[nodiscard]] std::vector<ShownPoint> points() const;

 private:
  void add(const ShownPoint& point);

  Alert alert_;
  std::map<Micros, ShownPoint> points_;
};

// As a list of objects.
void write_points(std::span<const ShownPoint> points, JsonWriter& json);

}  // namespace outlierd
