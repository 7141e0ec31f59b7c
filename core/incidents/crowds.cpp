#include "core/incidents/crowds.hpp"

#include <array>
#include <unordered_set>
#include <utility>

#include "core/incidents/chance.hpp"
#include "core/numeric/hash.hpp"

namespace outlierd {
namespace {

constexpr std::size_t kMostCells = 100'000;
constexpr std::int64_t kReach = 3;
constexpr std::int64_t kSlowReach = 1;
constexpr double kMostChance = 1e-3;
constexpr double kMostChanceInFleet = 1e-4;
// So that at most a quarter of a crowd is there by chance.
constexpr double kTimesUsual = 4;

std::uint64_t key_of(std::uint64_t trail, std::int64_t slot) {
  return mix_bits(trail ^ mix_bits(slot));
}

// It grows with the trait, so that while alerts trickle in, the narrower one claims them first.
double least_crowd(const Trait& trait, double size) {
  const double half = std::ceil(size / 2);
  const double least =
      trait.kind == Trait::Kind::kFleet ? std::clamp(half, 3.0, 5.0) : std::clamp(half, 2.0, 3.0);
  return std::max(least, std::sqrt(size) / 6);
}

}  // namespace

Crowds::Cell& Crowds::touch(std::uint64_t key) {
  if (const auto known = cells_.find(key); known != cells_.end()) {
    known->second.is_touched = true;
    return known->second;
  }
  for (; order_.size() >= kMostCells; order_.pop_front()) {
    const std::uint64_t oldest = order_.front();
    if (std::exchange(cells_[oldest].is_touched, false)) {
      order_.push_back(oldest);
    } else {
      cells_.erase(oldest);
    }
  }
  order_.push_back(key);
  return cells_[key];
}

void Crowds::add(const MemberAlert& alert, const Trait& trait, std::int64_t size, bool is_place) {
  const Symptom symptom =
      is_place && alert.symptom != Symptom::kSilent ? Symptom::kRose : alert.symptom;
  const std::uint64_t kind = 2 * static_cast<std::uint64_t>(symptom) + (alert.history ? 1 : 0);
  const Site site{size, mix_bits(mix_bits(trait.hash + kind) ^ alert.pace()),
                  floor_divide(alert.onset + alert.pace() / 2, alert.pace())};
  touch(key_of(site.trail, site.slot)).alerts.push_back(alert.id);
  const auto series = static_cast<double>(size);
  changed_[site] = {series * chance_of_alert(alert.step) / (is_place ? 1 : 2),
                    least_crowd(trait, series),
                    trait.kind == Trait::Kind::kFleet ? kMostChanceInFleet : kMostChance,
                    alert.is_slow() ? kSlowReach : kReach};
}

Crowds::Cell* Crowds::find(const Site& site, std::int64_t offset) {
  const auto found = cells_.find(key_of(site.trail, site.slot + offset));
  return found == cells_.end() ? nullptr : &found->second;
}

double Crowds::usual_count(const Site& site) {
  std::array<double, 31> counts{};
  std::int64_t offset = 0;
  for (double& count : counts) {
    if (const Cell* cell = find(site, --offset)) count = cell->count() + cell->ended;
  }
  std::ranges::nth_element(counts, counts.begin() + counts.size() / 2);
  return counts[counts.size() / 2];
}

void Crowds::count_incidents(Cell& cell, const IncidentOf& incident_of) {
  std::unordered_set<std::uint64_t> seen{incident_of(cell.crowd)};
  std::erase_if(cell.alerts, [&](std::uint64_t alert) {
    const std::uint64_t incident = incident_of(alert);
    cell.ended += incident == 0 ? 1 : 0;
    return incident == 0 || !seen.insert(incident).second;
  });
}

void Crowds::examine(const Site& site, const Threshold& threshold, const IncidentOf& incident_of,
                     const Unite& unite) {
  double at_most = 0;
  for (std::int64_t offset = -threshold.reach; offset <= threshold.reach; ++offset) {
    if (Cell* cell = find(site, offset)) {
      if (offset == 0) count_incidents(*cell, incident_of);
      at_most += cell->count();
    }
  }
  if (at_most < threshold.least) return;
  const double usual = std::max(threshold.nominal, usual_count(site));
  std::vector<Cell*> busy;
  std::unordered_set<std::uint64_t> incidents;
  double gathered = 0;
  const auto take = [&](Cell* cell) {
    if (cell == nullptr || cell->count() < kTimesUsual * usual) return;
    count_incidents(*cell, incident_of);
    if (cell->count() < kTimesUsual * usual) return;
    busy.push_back(cell);
    gathered += cell->gathered;
    for (const std::uint64_t alert : cell->alerts) incidents.insert(incident_of(alert));
  };
  take(find(site, 0));
  bool is_crowd = false;
  for (std::int64_t radius = 0; radius <= threshold.reach && !busy.empty(); ++radius) {
    if (radius > 0) take(find(site, -radius));
    if (radius > 0) take(find(site, radius));
    const double count = gathered + static_cast<double>(incidents.size());
    const double expected = usual * static_cast<double>(2 * radius + 1);
    is_crowd |=
        count >= threshold.least && poisson_tail(count - 1, expected) < threshold.most_chance;
  }
  if (!is_crowd) return;
  std::vector<std::uint64_t> alerts;
  for (Cell* cell : busy) {
    if (cell->crowd != 0) alerts.push_back(cell->crowd);
    if (cell->alerts.empty()) continue;
    alerts.insert(alerts.end(), cell->alerts.begin(), cell->alerts.end());
    cell->gathered += static_cast<std::uint32_t>(cell->alerts.size());
    cell->crowd = std::exchange(cell->alerts, {}).back();
  }
  unite(alerts);
}

void Crowds::gather(const IncidentOf& incident_of, const Unite& unite) {
  for (const auto& [site, threshold] : std::exchange(changed_, {}))
    examine(site, threshold, incident_of, unite);
}

void Crowds::count(const IncidentOf& incident_of) {
  for (const auto& changed : std::exchange(changed_, {})) {
    if (Cell* cell = find(changed.first, 0)) count_incidents(*cell, incident_of);
  }
}

std::vector<Crowds::Gathering> Crowds::gatherings() const {
  std::vector<Gathering> all;
  for (const auto& [key, cell] : cells_) {
    if (cell.gathered > 0) all.push_back({key, cell.crowd, cell.gathered});
  }
  return all;
}

void Crowds::restore(const Gathering& gathering) {
  Cell& cell = touch(gathering.cell);
  cell.crowd = gathering.alert;
  cell.gathered = gathering.count;
}

}  // namespace outlierd
