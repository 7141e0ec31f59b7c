#pragma once

#include <map>

#include "core/incidents/inventory.hpp"
#include "core/incidents/member_alert.hpp"
#include "core/incidents/names.hpp"

namespace outlierd {

// The strongest member's score, once more for each tenfold of series.
double score_of_incident(double strongest, std::size_t size);

// What an incident's alerts have in common. Retracted ones are left out, unless all are.
struct IncidentProfile {
  static constexpr std::size_t kMostListed = 20;

  static IncidentProfile of(std::span<const MemberAlert> members, const SizesOf& sizes_of);

  std::size_t size = 0;  // in series
  double strongest = 0;
  Micros time = 0;  // by which a quarter had begun, so that one early stray does not date it
  Micros step = kMinute;
  Micros ended_at = 0;
  std::vector<std::string> series = {};  // the strongest first
  std::vector<std::uint64_t> alerts = {};
  std::map<AlertType, std::size_t> types = {};
  std::string first = {};  // the series whose alert began first
  double total =
      kMissing;  // unless the series differ in their unit, or lack one and a common metric
  std::string unit = {};
  bool is_new_normal = false;             // some have not returned
  std::string summary_of_strongest = {};  // kept only in small incidents

  // The narrowest trait that four in five have; tags that are as narrow stand together.
  Trait::Kind kind = Trait::Kind::kFleet;
  std::string common = {};
  std::string metric = {};
  std::size_t series_with_trait = 0;  // in the whole fleet
  // Of the members that have it.
  std::array<std::size_t, kSymptoms> symptoms = {};
  std::size_t zeros = 0;
};

}  // namespace outlierd
