#include "core/incidents/names.hpp"

#include <algorithm>

#include "core/numeric/hash.hpp"

namespace outlierd {
namespace {

using enum Trait::Kind;

constexpr std::size_t kMostTags = 16;
constexpr std::size_t kMostPrefixes = 6;
constexpr std::size_t kNone = std::string_view::npos;
constexpr std::string_view kPathMarks = "./:";
constexpr std::string_view kWordMarks = "./:_- ";
constexpr std::string_view kDigits = "0123456789";

struct Parts {
  std::string_view head;
  std::vector<std::string_view> tags;  // as key=value
};

// A comma that is escaped, or that no key follows, belongs to a value.
std::size_t next_tag(std::string_view text) {
  for (std::size_t at = text.find(','); at != kNone; at = text.find(',', at + 1)) {
    const std::size_t mark = text.find_first_of(",=", at + 1);
    if (mark != kNone && text[mark] == '=' && (at == 0 || text[at - 1] != '\\')) return at;
  }
  return text.size();
}

Parts parts_of(std::string_view name) {
  Parts parts{name.substr(0, next_tag(name)), {}};
  for (name.remove_prefix(parts.head.size()); !name.empty();) {
    name.remove_prefix(1);
    name.remove_prefix(parts.tags.emplace_back(name.substr(0, next_tag(name))).size());
  }
  return parts;
}

std::string_view key_of(std::string_view tag) {
  return tag.substr(0, tag.find('='));
}

Trait trait(Trait::Kind kind, std::string_view text, std::string_view metric = {}) {
  const std::uint64_t salt = mix_bits(stable_hash(metric) + static_cast<std::uint64_t>(kind));
  return {kind, text, metric, mix_bits(stable_hash(text) ^ salt)};
}

void add_path_traits(std::string_view path, std::vector<Trait>& traits) {
  std::size_t at = 0;
  for (std::size_t count = 0; count < kMostPrefixes; ++count) {
    at = path.find_first_of(kWordMarks, at + 1);
    if (at == kNone) break;
    traits.push_back(trait(kPrefix, path.substr(0, at + 1)));
  }
  if (const std::size_t last = path.find_last_of(kPathMarks); last != kNone)
    traits.push_back(trait(kMetric, path.substr(last + 1)));
  const std::size_t digit = path.find_first_of(kDigits);
  if (digit != kNone && digit > 0 && kWordMarks.find(path[digit - 1]) == kNone)
    traits.push_back(trait(kStem, path.substr(0, digit)));
}

// "web" of "web17", "web-xkqzp" and "web-7d9f8b6c5-x2k4q"; nothing of "a81f03".
std::string_view stem_of(std::string_view word) {
  const std::size_t digit = word.find_first_of(kDigits);
  const std::size_t dash = word.find_last_of("-_", digit);
  if (dash != kNone || digit == kNone) return word.substr(0, dash);
  return word.substr(0, word.find_first_not_of(kDigits, digit) == kNone ? digit : 0);
}

}  // namespace

std::vector<Trait> traits_of(std::string_view name, std::string_view group) {
  std::vector<Trait> traits{trait(kFleet, {})};
  if (!group.empty()) {
    traits.push_back(trait(kGroup, group));
    return traits;
  }
  auto [head, tags] = parts_of(name);
  if (tags.empty()) {
    add_path_traits(head, traits);
    return traits;
  }
  tags.resize(std::min(tags.size(), kMostTags));
  traits.push_back(trait(kMetric, head));
  if (const std::size_t mark = head.find_first_of(kWordMarks, 1); mark != kNone)
    traits.push_back(trait(kStem, head.substr(0, mark + 1)));
  for (const std::string_view tag : tags) {
    traits.push_back(trait(kTag, tag));
    if (tags.size() > 1) traits.push_back(trait(kMetricAndTag, tag, head));
  }
  return traits;
}

std::string_view head_of(std::string_view name) {
  return name.substr(0, next_tag(name));
}

std::vector<std::pair<std::string_view, std::string_view>> tags_of(std::string_view name) {
  std::vector<std::pair<std::string_view, std::string_view>> tags;
  for (const std::string_view tag : parts_of(name).tags)
    tags.emplace_back(key_of(tag), tag.substr(key_of(tag).size() + 1));
  return tags;
}

std::string group_of(std::string_view pattern, std::string_view name) {
  std::string group;
  for (;;) {
    const std::size_t open = pattern.find('{');
    const std::size_t close = pattern.find('}', open);
    if (close == kNone) return group.append(pattern);
    const std::string_view key = pattern.substr(open + 1, close - open - 1);
    const auto tags = parts_of(name).tags;
    const auto tag = std::ranges::find(tags, key, key_of);
    if (tag == tags.end()) return {};
    group.append(pattern.substr(0, open)).append(tag->substr(key.size() + 1));
    pattern.remove_prefix(close + 1);
  }
}

std::string place_of(std::string_view name) {
  const auto [head, tags] = parts_of(name);
  for (const std::string_view key :
       {"host", "node", "instance", "pod", "store", "shop", "sensor", "site"}) {
    if (const auto tag = std::ranges::find(tags, key, key_of); tag != tags.end())
      return std::string(*tag);
  }
  if (!tags.empty()) return std::string(tags.front());
  const std::size_t last = head.find_last_of(kPathMarks);
  return last == kNone ? std::string(head) : std::string(head.substr(0, last + 1)) + '*';
}

std::uint64_t metric_of(std::string_view name) {
  const auto [head, tags] = parts_of(name);
  if (!tags.empty()) return stable_hash(head);
  const std::string_view last = head.substr(head.find_last_of(kPathMarks) + 1);
  return stable_hash(last.substr(0, last.find_first_of(kDigits)));
}

std::uint64_t family_of(std::string_view name) {
  auto [head, tags] = parts_of(name);
  std::uint64_t hash = 0;
  const auto add = [&](std::string_view part) { hash = mix_bits(hash ^ stable_hash(part)); };
  for (const std::string_view tag : tags) {
    add(key_of(tag));
    add(stem_of(tag.substr(key_of(tag).size() + 1)));
  }
  if (!tags.empty()) add(head);
  for (std::size_t at = 0; tags.empty() && at < head.size();) {
    const std::size_t end = std::min(head.find_first_of(kPathMarks, at), head.size());
    const std::string_view part = head.substr(at, end - at);
    add(part.find_first_of(kDigits) == kNone ? part : stem_of(part));
    at = end + 1;
  }
  return hash;
}

bool is_named_as_passing(std::string_view name) {
  const auto is_passing = [](std::string_view word) {
    return word.starts_with("pod") || word.ends_with("_pod") || word.starts_with("container");
  };
  const auto [head, tags] = parts_of(name);
  return is_passing(head) || std::ranges::any_of(tags, is_passing, key_of);
}

}  // namespace outlierd
