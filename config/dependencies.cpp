#include "config/dependencies.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "config/setting_keys.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

// A pattern stands for one of its names here, since a glob takes "{site}" as any other text.
std::vector<std::size_t> needs_of(std::span<const Dependency> all, const Dependency& one) {
  const auto derives = [](const Dependency& each) { return !each.derived.empty(); };
  std::vector<std::size_t> needs;
  for (std::size_t i = 0; derives(one) && i < all.size(); ++i) {
    const Dependency& other = all[i];
    if (derives(other)
            ? glob_matches(one.match, other.derived)
            : glob_matches(one.match, other.match) || glob_matches(other.match, one.match))
      needs.push_back(i);
  }
  for (const std::string& driver : one.drivers) {
    std::optional<std::size_t> last_rule;
    for (std::size_t i = 0; i < all.size(); ++i) {
      if (derives(all[i]) && fits_pattern(all[i].derived, driver)) needs.push_back(i);
      if (!derives(all[i]) && glob_matches(all[i].match, driver)) last_rule = i;
    }
    // A glob that happens to match one of its own drivers is not meant for that.
    if (last_rule && ((all[*last_rule].match == driver && driver.find('*') == std::string::npos) ||
                      std::ranges::count(all[*last_rule].drivers, driver) == 0))
      needs.push_back(*last_rule);
  }
  return needs;
}

}  // namespace

Derivation read_derivation(TomlSection& section) {
  Derivation derivation;
  SeriesSettings trial;
  std::string aggregate = "sum";
  std::string step;
  section.read("name", derivation.name);
  section.read("match", derivation.match);
  section.read("aggregate", aggregate);
  section.read("step", step);
  section.finish();
  if (derivation.name.empty())
    section.refuse("name", R"(a [[derive]] needs a name, such as name = "sales,region={region}")");
  if (!name_problem(derivation.name, kLongestPattern).empty() || !is_pattern(derivation.name) ||
      derivation.name.find('*') != std::string::npos)
    section.refuse(
        "name",
        fmt::format(R"(name is {}: expected a series' name, in which a tag stands as "{{region}}")",
                    in_quotes(derivation.name)));
  if (derivation.match.empty())
    section.refuse(
        "match", R"(a [[derive]] needs a glob for its members, such as match = "sales,*store=*")");
  if (const std::string_view problem = glob_problem(derivation.match); !problem.empty())
    section.refuse(
        "match", fmt::format("the glob {} is malformed: {}", in_quotes(derivation.match), problem));
  if (std::ranges::count(split("sum,mean,min,max,count", ','), lowered(aggregate)) == 0)
    section.refuse("aggregate", "aggregate is one of sum, mean, min, max, count");
  apply_setting(trial, "aggregate", aggregate);
  section.check("step", [&] { apply_setting(trial, "step", step); });
  derivation.recipe = {trial.aggregate, trial.step};
  return derivation;
}

void refuse_cycles(std::span<const Dependency> all) {
  std::vector<std::vector<std::size_t>> needs;
  for (const Dependency& each : all) needs.push_back(needs_of(all, each));
  const auto label = [&](std::size_t i) {
    return in_quotes(all[i].derived.empty() ? all[i].match : all[i].derived);
  };
  for (std::size_t start = all.size(); start-- > 0;) {
    // For each table that `start` needs, the one by way of which it does.
    std::vector<std::optional<std::size_t>> by_way_of(all.size());
    for (std::vector<std::size_t> open{start}; !open.empty() && !by_way_of[start];) {
      const std::size_t from = open.back();
      open.pop_back();
      for (const std::size_t to : needs[from]) {
        if (!by_way_of[to]) by_way_of[open.emplace_back(to)] = from;
      }
    }
    if (!by_way_of[start]) continue;
    std::vector<std::string> cycle{label(start)};
    for (std::size_t at = *by_way_of[start]; at != start; at = by_way_of[at].value_or(start))
      cycle.push_back(label(at));
    std::reverse(cycle.begin() + 1, cycle.end());
    all[start].section.refuse(all[start].derived.empty() ? "drivers" : "match",
                              fmt::format("there is a cycle: {} depends on {}",
                                          fmt::join(cycle, " depends on "), label(start)));
  }
}

}  // namespace outlierd
