#include "protocol/files/units.hpp"

#include <algorithm>
#include <array>
#include <vector>

#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

struct Spelling {
  std::string name;
  std::string in_lower_case;
  Unit unit;
};

constexpr std::string_view kMetric =
    "Wh,W,VAh,VA,varh,var,VArh,VAr,V,Ah,A,J,Hz,Pa,bar,g,l,L,m,B,Wp,N,Ω";
constexpr std::string_view kOthers =
    "m3,m³,m3/h,m³/h,Nm3,l/s,l/min,l/h,L/s,L/"
    "min,gal,gpm,ccf,cf,therm,therms,BTU,t,lb,lbs,oz,psi,inHg,"
    "mmHg,m/s,km/h,mph,kn,mi,ft,in,rpm,ppm,ppb,dB,dBA,dBm,lx,lux,W/m2,W/m²,µg/m³,μg/m³,ug/m3,mg/L,"
    "µS/cm,%RH,bpm,pcs,pc,units,Stk";
// The larger of two that differ only in case is the likelier: "mwh" is not meant as milliwatt
// hours.
constexpr auto kPrefixes = std::to_array<std::pair<std::string_view, double>>(
    {{"", 1}, {"k", 1e3}, {"M", 1e6}, {"G", 1e9}, {"T", 1e12}, {"m", 1e-3}, {"µ", 1e-6}});
constexpr auto kIrregular =
    std::to_array<std::pair<std::string_view, Unit>>({{"hPa", {"Pa", 100}},
                                                      {"cm", {"m", 0.01}},
                                                      {"ns", {"s", 1e-9}},
                                                      {"µs", {"s", 1e-6}},
                                                      {"ms", {"s", 1e-3}},
                                                      {"s", {"s", 1}},
                                                      {"min", {"s", 60}},
                                                      {"h", {"s", 3600}},
                                                      {"KiB", {"B", 0x1p10}},
                                                      {"MiB", {"B", 0x1p20}},
                                                      {"GiB", {"B", 0x1p30}},
                                                      {"TiB", {"B", 0x1p40}}});

const std::vector<Spelling>& spellings() {
  static const std::vector<Spelling> kAll = [] {
    std::vector<Spelling> all;
    const auto add = [&](const std::string& name, Unit unit) {
      all.push_back({name, lowered(name), unit});
    };
    for (const auto& [name, unit] : kIrregular) add(std::string(name), unit);
    for (const std::string_view name : split(kOthers, ',')) add(std::string(name), {name});
    for (const auto& [prefix, size] : kPrefixes) {
      for (const std::string_view base : split(kMetric, ','))
        add(std::string(prefix).append(base), {base, size});
    }
    return all;
  }();
  return kAll;
}

}  // namespace

std::optional<Unit> unit_named(std::string_view name) {
  const auto& all = spellings();
  auto found = std::ranges::find(all, name, &Spelling::name);
  // A single letter in another case is another unit, or none.
  if (found == all.end() && name.size() > 1)
    found = std::ranges::find(all, lowered(name), &Spelling::in_lower_case);
  return found == all.end() ? std::nullopt : std::optional(found->unit);
}

std::optional<Unit> take_unit(std::string_view& cell) {
  if (cell.empty() || (is_digit(cell.back()) && cell.find("m3") == std::string_view::npos))
    return std::nullopt;
  constexpr std::string_view kOfNumbers = "0123456789.,+-' ";
  std::size_t end = cell.find_first_not_of(kOfNumbers);
  // No unit begins with an E, so that is an exponent.
  if (end < cell.size() && (cell[end] == 'e' || cell[end] == 'E'))
    end = cell.find_first_not_of(kOfNumbers, end + 1);
  if (end == std::string_view::npos || cell.find_first_of("0123456789") > end) return std::nullopt;
  const std::string_view name = cell.substr(end);
  // "5A" and "24h" are more often labels than measurements.
  if (name.size() == 1 && name != "W" && name != "V" && cell[end - 1] != ' ' &&
      cell.find_first_of(".,") == std::string_view::npos)
    return std::nullopt;
  const auto unit = unit_named(name);
  if (unit) cell = trimmed(cell.substr(0, end));
  return unit;
}

}  // namespace outlierd
