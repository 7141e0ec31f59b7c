#include "daemon/engine/shared_inventory.hpp"

#include <array>

namespace outlierd {
namespace {

using Evidence = Turnover::Evidence;
constexpr std::array kCounts{
    &Evidence::members,    &Evidence::newcomers,      &Evidence::newcomers_of_the_day,
    &Evidence::successors, &Evidence::silent_with_it, &Evidence::silent_before,
    &Evidence::short_lives};

}  // namespace

void SharedInventory::take(const Inventory::Change& change) {
  const std::scoped_lock lock(mutex_);
  inventory_.take(change);
}

std::vector<std::int64_t> SharedInventory::sizes_of(std::span<const std::uint64_t> traits) const {
  const std::scoped_lock lock(mutex_);
  return inventory_.sizes_of(traits);
}

std::string SharedInventory::question(std::span<const std::uint64_t> traits,
                                      std::span<const Turnover::Question> silences) {
  JsonWriter json;
  json.begin_object().key("traits").begin_array();
  for (const std::uint64_t trait : traits) json.value(static_cast<std::int64_t>(trait));
  json.end_array().key("silences").begin_array();
  for (const Turnover::Question& each : silences) {
    json.begin_object().field("name", each.name).field("since", each.since);
    json.field("wait", each.wait).field("step", each.step).end_object();
  }
  return json.end_array().end_object().take();
}

std::string SharedInventory::answer(const Json& question) const {
  std::vector<std::uint64_t> traits;
  for (const Json& trait : question["traits"].elements()) traits.push_back(trait.count());
  std::vector<std::int64_t> numbers = sizes_of(traits);
  for (const Json& each : question["silences"].elements()) {
    const std::scoped_lock lock(mutex_);
    const Evidence evidence = inventory_.turnover().about(
        {each["name"].text(), each["since"].count(), each["wait"].count(), each["step"].count()});
    for (const auto count : kCounts) numbers.push_back(evidence.*count);
  }
  return JsonWriter().value(numbers).take();
}

SharedInventory::Answer SharedInventory::sum_of(const std::vector<std::string>& answers,
                                                std::size_t traits, std::size_t silences) {
  Answer sum{std::vector<std::int64_t>(traits), std::vector<Evidence>(silences)};
  for (const std::string& text : answers) {
    const Json numbers = Json::parse(text);
    // A node of an earlier version does not understand the question.
    if (numbers.elements().size() != traits + silences * kCounts.size()) continue;
    auto number = numbers.elements().begin();
    for (std::int64_t& size : sum.sizes) size += (number++)->count();
    for (Evidence& evidence : sum.evidence) {
      for (const auto count : kCounts) evidence.*count += (number++)->count();
    }
  }
  return sum;
}

}  // namespace outlierd
