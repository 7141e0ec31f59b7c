#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "core/stream/time.hpp"

namespace outlierd {

class JsonWriter;

struct Mute {
  std::string id;
  std::string match;
  std::string reason;
  Micros since = 0;
  Micros until = 0;

  // As fields.
  void write(JsonWriter& json) const;

  template <class Archive>
  void visit(Archive& archive) {
    archive(id, match, reason, since, until);
    archive.require(is_plausible_time(since) && is_plausible_time(until));
  }
};

// The mutes in force.
class Mutes {
 public:
  static constexpr std::size_t kMost = 1000;

  void add(Mute mute);
  // These two return whether any has gone.
  bool remove(std::string_view id);
  bool expire(Micros now);

  [[nodiscard]] bool covers(std::string_view series) const;
  [[nodiscard]] Micros earliest_end() const;
  [[nodiscard]] const std::vector<Mute>& all() const { return all_; }

  template <class Archive>
  void visit(Archive& archive) {
    archive(all_);
  }

 private:
  std::vector<Mute> all_;
};

}  // namespace outlierd
