#include "protocol/stored/mutes.hpp"

#include <algorithm>
#include <limits>

#include "protocol/text/strings.hpp"
#include "protocol/wire/json.hpp"

namespace outlierd {

void Mute::write(JsonWriter& json) const {
  json.field("id", id).field("match", match).field("reason", reason);
  json.field("since", Time{since}).field("until", Time{until});
}

void Mutes::add(Mute mute) {
  remove(mute.id);
  all_.push_back(std::move(mute));
}

bool Mutes::remove(std::string_view id) {
  return std::erase_if(all_, [&](const Mute& mute) { return mute.id == id; }) > 0;
}

bool Mutes::expire(Micros now) {
  return std::erase_if(all_, [&](const Mute& mute) { return mute.until <= now; }) > 0;
}

bool Mutes::covers(std::string_view series) const {
  return std::ranges::any_of(all_,
                             [&](const Mute& mute) { return glob_matches(mute.match, series); });
}

Micros Mutes::earliest_end() const {
  Micros earliest = std::numeric_limits<Micros>::max();
  for (const Mute& mute : all_) earliest = std::min(earliest, mute.until);
  return earliest;
}

}  // namespace outlierd
