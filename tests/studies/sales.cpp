#include "tests/studies/sales.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <future>
#include <numbers>

#include "protocol/files/calendar_file.hpp"
#include "protocol/files/text_file.hpp"
#include "tests/support/files.hpp"
#include "tests/support/live.hpp"

namespace outlierd::studies {
namespace {

using testing::each_by;
using testing::Live;
using testing::Random;
using testing::Values;

constexpr std::size_t kYear = 365;

struct Fault {
  double factor;
  std::size_t length;
  std::size_t patience;
};
constexpr std::array<Fault, 4> kFaults{{{0, 1, 0}, {0.5, 1, 0}, {2, 1, 0}, {0.7, 60, 14}}};

class ShopReader final : public ObservationSink {
 public:
  std::string_view take(std::string_view series, const Observation& observation) override {
    Shop& shop = shops[std::string(series)];
    shop.name = series;
    shop.days.push_back(observation.time.micros / kDay);
    shop.sales.push_back(observation.value);
    return {};
  }
  Time now() override { return {}; }

  std::map<std::string, Shop> shops;
};

Live watch(const Shop& shop, const Settings& settings) {
  Live live(settings, kDay, shop.name);
  for (std::size_t t = 0; t < shop.days.size(); ++t)
    live.feed_at(shop.days[t] * kDay, std::round(shop.sales[t]));
  return live;
}

// An open day outside the Christmas trade, when the shop is over a year old.
std::size_t place_for_fault(const Shop& shop, const Calendar& calendar, Random& random) {
  constexpr std::size_t kEarliest = 450;
  constexpr std::size_t kLeftAtEnd = 70;
  for (;;) {
    const std::size_t t = kEarliest + random.below(shop.days.size() - kEarliest - kLeftAtEnd);
    const Calendar::Entry* entry = calendar.at(shop.days[t] * kDay);
    if (shop.sales[t] > 0 && date_on(shop.days[t]).month % 12 > 1 &&
        (entry == nullptr || !entry->muted))
      return t;
  }
}

bool is_reported(Shop shop, std::size_t at, const Fault& fault, const Settings& settings) {
  for (std::size_t t = at; t < at + fault.length; ++t) shop.sales[t] *= fault.factor;
  const Live live = watch(shop, settings);
  const auto outcomes = live.outcomes();
  return std::ranges::any_of(live.alerts, [&](const Alert& first) {
    const Day day = first.detected_at.micros / kDay;
    const Alert& last = *std::ranges::find(outcomes, first.id, &Alert::id);
    return first.revision == 1 && day >= shop.days[at] && day <= shop.days[at + fault.patience] &&
           (last.state != AlertState::kRetracted || last.superseded_by);
  });
}

std::shared_ptr<const Calendar> simulated_calendar(Day first, Day end, Random& random) {
  std::vector<Calendar::Entry> entries;
  const auto add = [&](Day day, int days, const char* name, bool muted) {
    entries.push_back({day * kDay, (day + days) * kDay, name, muted});
  };
  for (int year = date_on(first).year; year <= date_on(end).year; ++year) {
    add(day_of({year, 1, 1}), 1, "New Year", true);
    add(easter_sunday(year) - 2, 1, "Good Friday", true);
    add(day_of({year, 9, 16}), 1, "National Day", true);
    add(day_of({year, 12, 24}), 2, "Christmas", true);
  }
  for (Day friday = first + 4 - weekday_of(first); friday < end; friday += kDaysInWeek) {
    if (random.below(4) == 0) add(friday, 3, "promotion", false);
  }
  return std::make_shared<const Calendar>(std::move(entries));
}

// In logarithms.
double lift_on(Day day, const Calendar& calendar, double of_promotion) {
  const Date date = date_on(day);
  const Calendar::Entry* entry = calendar.at(day * kDay);
  const Calendar::Entry* next = calendar.at((day + 1) * kDay);
  const bool is_payday = date.day == 1 || date.day == 16 || date_on(day + 1).day == 1;
  return (is_payday ? 0.15 : 0) + (date.month == 12 && date.day < 24 ? 0.015 * date.day : 0) +
         (entry != nullptr ? of_promotion * (weekday_of(day) == 4 ? 1.5 : 1) : 0) +
         (next != nullptr && next->muted ? 0.2 : 0);
}

Values in_weeks(Values values, double size) {
  constexpr std::array kWeek{0.0, -0.1, -0.1, 0.0, 0.2, 0.4, -0.3};
  for (std::size_t t = 0; t < values.size(); ++t)
    values[t] = 1000 * std::exp(size * values[t] + kWeek[t % kWeek.size()]);
  return values;
}

void print_row(std::string_view name, const Chain& chain, const Settings& settings) {
  constexpr int kRounds = 10;
  const SalesScore score = score_chain(chain, settings, kRounds);
  fmt::print("| {} | {} | {:.2f} | {:.2f} |\n", name, chain.shops.size(), score.alerts_a_year,
             fmt::join(score.reported, " | "));
}

}  // namespace

Chain read_chain(const std::string& folder) {
  constexpr std::size_t kFewestDays = 700;
  ShopReader reader;
  ObservationFile(TextFile(folder + "/sales.csv.gz", {}, {}), {}, testing::in_utc())
      .read(reader, [&](const LineError& /*error*/) {
        throw std::runtime_error(folder + "/sales.csv.gz has a bad line");
      });
  const std::string calendar = folder + "/calendar.csv";
  Chain chain{{}, testing::calendar_of(read_text(calendar), calendar)};
  for (const auto& [name, shop] : reader.shops) {
    if (shop.days.size() >= kFewestDays) chain.shops.push_back(shop);
  }
  return chain;
}

Chain simulated_chain(int shops, std::uint64_t seed) {
  constexpr std::size_t kDays = 940;
  constexpr std::array kWeek{-0.1, -0.15, -0.1, -0.05, 0.1, 0.35, 0.25};
  Random random(seed);
  const Day first = day_of({2021, 3, 1});
  Chain chain{{}, simulated_calendar(first, first + kDays, random)};
  for (int i = 0; i < shops; ++i) {
    Shop& shop = chain.shops.emplace_back(Shop{std::to_string(i), {}, {}});
    const double size = random.uniform();
    const double of_week = 0.5 + random.uniform();
    const double of_promotion = 0.1 + 0.2 * random.uniform();
    const Values weather = testing::simulate(testing::arma(0.4), kDays, random);
    double level = 7 + 3 * size;
    for (std::size_t t = 0; t < kDays; ++t) {
      const Day day = shop.days.emplace_back(first + static_cast<Day>(t));
      const Calendar::Entry* entry = chain.calendar->at(day * kDay);
      level += 0.004 * random.gaussian();
      const double noise = (0.06 - 0.03 * size) * (0.7 * weather[t] + 0.6 * random.student(6));
      const double open = std::exp(level + of_week * kWeek[weekday_of(day)] + noise +
                                   lift_on(day, *chain.calendar, of_promotion));
      shop.sales.push_back(entry != nullptr && entry->muted ? 0 : open);
    }
  }
  return chain;
}

SalesScore score_chain(const Chain& chain, const Settings& settings, int rounds) {
  std::vector<std::future<double>> shares;
  shares.reserve(kFaults.size());
  for (const Fault& fault : kFaults) {
    shares.push_back(std::async(std::launch::async, [&, seed = shares.size()] {
      Random random(seed);
      double reported = 0;
      for (int round = 0; round < rounds; ++round) {
        for (const Shop& shop : chain.shops)
          reported +=
              is_reported(shop, place_for_fault(shop, *chain.calendar, random), fault, settings)
                  ? 1
                  : 0;
      }
      return reported / rounds / static_cast<double>(chain.shops.size());
    }));
  }
  double alerts = 0;
  double years = 0;
  for (const Shop& shop : chain.shops) {
    const Live live = watch(shop, settings);
    alerts += static_cast<double>(live.notified(live.place_of({shop.days[kYear] * kDay})).size());
    years += static_cast<double>(shop.days.size() - kYear) / kYear;
  }
  SalesScore score{alerts / years};
  std::ranges::transform(shares, score.reported.begin(), [](auto& share) { return share.get(); });
  return score;
}

const std::vector<SlowKind>& slow_kinds() {
  using Size = std::size_t;
  const Step month = Step::of_months(1);
  static const std::vector<SlowKind> kKinds{
      {"Daily, Gaussian",
       {kDay},
       1500,
       [](Size n, Random& r) { return in_weeks(r.gaussians(n), 0.05); }},
      {"Daily, AR(1) of 0.6",
       {kDay},
       1500,
       [](Size n, Random& r) { return in_weeks(simulate(testing::arma(0.6), n, r), 0.05); }},
      {"Daily, IMA(1,1) of -0.6",
       {kDay},
       1500,
       [](Size n, Random& r) { return in_weeks(simulate(testing::ima(-0.6), n, r), 0.05); }},
      {"Daily, Poisson of mean 5",
       {kDay},
       1500,
       [](Size n, Random& r) { return each_by(n, [&](Size) { return r.poisson(5); }); }},
      {"Daily, Student's t of 5 degrees",
       {kDay},
       1500,
       [](Size n, Random& r) {
         return in_weeks(each_by(n, [&](Size) { return r.student(5); }), 0.05);
       }},
      {"Weekly, AR(1) of 0.6",
       {kWeek},
       520,
       [](Size n, Random& r) { return simulate(testing::arma(0.6), n, r); }},
      {"Monthly, airline model", month, 240, [](Size n, Random& r) {
         const Values noise = simulate({{0, 1, 1, 0, 1, 1, 12}, {}, {-0.5}, {}, {-0.6}}, n, r);
         return each_by(n, [&](Size t) {
           return 1000 + noise[t] + 8 * std::sin(std::numbers::pi * static_cast<double>(t) / 6);
         });
       }}};
  return kKinds;
}

double share_of_budget(const SlowKind& kind, int series) {
  Random random(kind.length);
  double alerts = 0;
  for (int i = 0; i < series; ++i) {
    Live live({}, kind.step.length, std::to_string(i));
    const Values values = kind.draw(kind.length, random);
    for (int t = 0; t < std::ssize(values); ++t) {
      live.feed_at(kind.step.months > 0 ? day_of({2000, 1 + t, 1}) * kDay : live.time_of(t),
                   values[t]);
    }
    alerts += static_cast<double>(std::ranges::count(live.alerts, 1, &Alert::revision));
  }
  return alerts / series / static_cast<double>(kind.length) *
         Settings().points_for_each_false_alert(kind.step);
}

void print_sales(const std::string& folder) {
  constexpr int kShops = 40;
  constexpr int kSeries = 200;
  fmt::print("| chain | shops | alerts a year | zero | half | double | fall |\n");
  const Chain real = read_chain(folder);
  const Chain simulated = simulated_chain(kShops, 1);
  Settings settings;
  print_row("real, no calendar", real, settings);
  print_row("simulated, no calendar", simulated, settings);
  settings.calendar = simulated.calendar;
  print_row("simulated", simulated, settings);
  settings.calendar = real.calendar;
  print_row("real", real, settings);
  fmt::print("\n| series | false alerts over the budget |\n");
  for (const SlowKind& kind : slow_kinds())
    fmt::print("| {} | {:.2f} |\n", kind.name, share_of_budget(kind, kSeries));
}

}  // namespace outlierd::studies
