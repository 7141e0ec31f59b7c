#include <fmt/format.h>

#include <chrono>

#include "daemon/cli/simulation.hpp"
#include "daemon/cli/terminal.hpp"
#include "daemon/web/assets.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"
#include "protocol/text/time_text.hpp"

// The data of the manual's examples, which is the same at every run.
namespace outlierd::cli {
namespace {

using namespace std::chrono;

constexpr std::uint64_t kSeed = 1;
constexpr sys_days kLastDay = 2026y / June / 16;

constexpr Micros start_of(sys_days day) {
  return day.time_since_epoch().count() * kDay;
}

constexpr Micros kPresent = start_of(kLastDay) + 14 * kHour;

std::string date_of(sys_days day) {
  return format_time_briefly({start_of(day)});
}

// Beside the inverters it has a transformer, whose fan stops two hours before the end.
void print_plant() {
  constexpr Micros kStep = 5 * kMinute;
  SimulatedPlant plant(kPresent, kSeed);
  Noise noise(kSeed + 1);
  std::string header = "time,roof/irradiance,roof/transformer";
  for (std::size_t i = 1; i <= SimulatedPlant::Reading().power.size(); ++i)
    header += fmt::format(",roof/inverter-{}", i);
  print_line(header);
  double warming = 0;
  for (Micros time = start_of(kLastDay - days(14)); time <= kPresent; time += kStep) {
    const auto [irradiance, power] = plant.read(time);
    const double degrees_in_full_sun = time > kPresent - 2 * kHour ? 110 : 40;
    warming += 0.08 * (degrees_in_full_sun * irradiance / 1000 - warming);
    print_line(fmt::format("{},{},{:.1f},{}", format_time({time}), irradiance,
                           25 + warming + 0.2 * noise.gaussian(), fmt::join(power, ",")));
  }
}

void print_servers() {
  constexpr std::size_t kSeries = 60;
  SimulatedServers servers(kSeries, kPresent, kSeed);
  for (Micros time = kPresent - kWeek; time <= kPresent; time += SimulatedServers::kStep) {
    servers.read(time, [&](const std::string& series, double value) {
      print_line(fmt::format("{} value={} {}", series, value, time * 1000));
    });
  }
}

constexpr sys_days kFirstDayOfShops = 2025y / January / 6;

// Empty for a day on which the shops open.
std::string_view holiday_on(sys_days day) {
  const year_month_day date(day);
  if (day == sys_days(date.year() / May / Monday[1])) return "May holiday";
  if (date == date.year() / December / 25) return "Christmas";
  return date == date.year() / January / 1 ? "New Year" : "";
}

bool has_promotion(sys_days day) {
  constexpr int kDaysBetween = 7 * 7;
  return (day - kFirstDayOfShops + days(3 * 7)).count() % kDaysBetween < 5;
}

void print_calendar() {
  print_line("date,end,name");
  for (sys_days day = kFirstDayOfShops; day < kLastDay + days(200); day += days(1)) {
    if (!holiday_on(day).empty()) print_line(fmt::format("{},,{}", date_of(day), holiday_on(day)));
    if (has_promotion(day) && weekday(day) == Monday)
      print_line(fmt::format("{},{},promotion", date_of(day), date_of(day + days(4))));
  }
}

// York loses half of a day's sales, and Leeds a quarter for good.
void print_receipts() {
  constexpr std::array kShops{"bath", "derby", "hull", "leeds", "york"};
  Noise noise(kSeed);
  print_line("shop,time,amount");
  for (sys_days day = kFirstDayOfShops; day <= kLastDay; day += days(1)) {
    if (weekday(day) == Sunday || !holiday_on(day).empty()) continue;
    const double demand = (weekday(day) == Saturday ? 1.4 : 1) * (has_promotion(day) ? 1.5 : 1);
    double size = 100;
    for (const std::string_view shop : kShops) {
      double usual = (size += 20) * demand * (1 + 0.03 * noise.gaussian());
      if (shop == "york" && day == kLastDay - days(4)) usual *= 0.5;
      if (shop == "leeds" && day >= kLastDay - days(14)) usual *= 0.75;
      for (int hour = 9; hour < 18; ++hour) {
        print_line(fmt::format("{},{} {:02}:30,{:.2f}", shop, date_of(day), hour,
                               usual * (1 + 0.1 * noise.gaussian())));
      }
    }
  }
}

}  // namespace

int sample(const Arguments& arguments) {
  using Print = void (*)();
  constexpr auto kSamples = std::to_array<std::pair<std::string_view, Print>>({
      {"plant", print_plant},
      {"receipts", print_receipts},
      {"calendar", print_calendar},
      {"servers", print_servers},
      {"nile", [] { print_lines(trimmed(asset("nile.csv"))); }},
      {"uk_driver_deaths", [] { print_lines(trimmed(asset("uk_driver_deaths.csv"))); }},
  });
  std::vector<std::string_view> names;
  for (const auto& [name, print] : kSamples) {
    names.push_back(name);
    if (name != arguments.subject) continue;
    print();
    return 0;
  }
  throw InputError(fmt::format("there is no sample {}; the samples are {}",
                               in_quotes(arguments.subject), fmt::join(names, ", ")));
}

}  // namespace outlierd::cli
