#pragma once

#include <string>
#include <string_view>

#include "core/stream/settings.hpp"
#include "protocol/text/alert_summary.hpp"
#include "protocol/wire/json.hpp"

// What is said of a series' peers, drivers and members.
namespace outlierd {

class Monitor;

// For a series that has relations().
void add_relations(std::string_view name, const Monitor& monitor, const Settings& settings,
                   const Alert& alert, AlertContext& context);
// The fields `peers`, `drivers` and `members`, each null where it has none.
void write_relations(std::string_view name, const Monitor& monitor, const Settings& settings,
                     JsonWriter& json);
// The share of a series that its reference explains; NaN until that is known.
double explained_share_of(const Monitor& monitor);
// NaN until it is known.
double ratio_to_peers_of(const Monitor& monitor);
// One row of the verb `peers`.
std::string peer_json(std::string_view name, const Monitor& monitor, const Settings& settings);

}  // namespace outlierd
