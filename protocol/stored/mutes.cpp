#include "protocol/stored/mutes.hpp"

#include <algorithm>
#include <limits>

#include "protocol/stored/packing.hpp"
#include "protocol/text/strings.hpp"
#include "protocol/wire/json.hpp"

namespace outlierd {
namespace {

constexpr std::string_view kMark = "mutes and rules:";

}  // namespace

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

std::string Mutes::packed_with(std::string rules) const {
  if (all_.empty()) return rules;
  return std::string(kMark) + pack_values(all_, rules);
}

Mutes Mutes::unpacked_from(std::string& field) {
  Mutes mutes;
  if (field.starts_with(kMark)) unpack_values(field.substr(kMark.size()), mutes.all_, field);
  return mutes;
}

}  // namespace outlierd
