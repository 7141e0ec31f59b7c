#pragma once

#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "core/stream/settings.hpp"
#include "protocol/text/time_text.hpp"

// The per-series settings as text, which is how the config file, --set and the journal hold them.
namespace outlierd {

inline constexpr std::size_t kLongestPattern = 256;

struct SeriesSettings : Settings {
  TimeUnit time_unit = kAnyUnit;
};

// Any key but `calendar`. Throws InputError, which names the key and the rule that is broken.
void apply_setting(SeriesSettings& settings, std::string_view key, std::string_view value);

// Those keys, each with the value that it has unless it is set.
std::vector<std::pair<std::string, std::string>> default_settings();

// The items of `a,b`, `[a, b]` or `["a", "b,c"]`.
std::vector<std::string_view> list_items(std::string_view text);

// "14d" or "48 points". Throws InputError.
Extent parse_extent(std::string_view value);

// "1,1,0" and "0,1,1,12". Both throw InputError.
Order parse_order(std::string_view text);
Order parse_seasonal(std::string_view text);

// Throws InputError.
std::shared_ptr<const Zone> load_zone(const std::string& name);

// "unknown key 'x'", with the likeliest of the known ones if one is close.
std::string unknown_key_message(std::string_view key, std::span<const std::string_view> known);

}  // namespace outlierd
