#include "tests/studies/incidents.hpp"

#include <fmt/format.h>

#include <filesystem>
#include <map>
#include <set>

#include "daemon/engine/backtest.hpp"
#include "daemon/incidents/backtest_incidents.hpp"
#include "protocol/files/text_file.hpp"
#include "protocol/wire/alert_json.hpp"
#include "tests/support/files.hpp"
#include "tests/support/live.hpp"

namespace outlierd::studies {
namespace {

using Revisions = std::vector<Json>;

std::map<std::string, Revisions> incidents_of(const std::function<void(Backtest&)>& feed) {
  const Config config = load_config("");
  BacktestIncidents grouped;
  Backtest backtest(config, [&](const std::string& message) { grouped.take(message); });
  feed(backtest);
  backtest.finish(false);
  std::map<std::string, Revisions> incidents;
  grouped.finish(backtest.inventory(), *config.rules, [&](const std::string& text) {
    const Json message = Json::parse(text);
    incidents[message["id"].text()].push_back(message);
  });
  return incidents;
}

Micros time_in(const Json& message, const char* key) {
  return parse_time(message[key]).value_or(Time{}).micros;
}

struct Notification {
  Micros at = 0;
  bool stands = false;
};

// An incident is reported when it first has two series.
std::vector<Notification> notifications_of(const std::string& host,
                                           const std::map<std::string, Revisions>& incidents) {
  std::vector<Notification> reported;
  for (const auto& [id, revisions] : incidents) {
    const auto first =
        std::ranges::find_if(revisions, [](const Json& each) { return each["size"].count() > 1; });
    const auto is_of_host = [&](const Json& name) { return name.text().ends_with("host=" + host); };
    const Json& last = revisions.back();
    if (first != revisions.end() && std::ranges::any_of(last["series"].elements(), is_of_host))
      reported.push_back({time_in(*first, "detected_at"), last["state"].text() != "retracted"});
  }
  return reported;
}

void print_servers(const std::filesystem::path& folder) {
  const auto incidents = incidents_of([&](Backtest& backtest) {
    ObservationFile(TextFile(folder / "asd.csv.gz", {}, {}), {}, testing::in_utc())
        .read(backtest, [](const LineError& error) { throw std::runtime_error(error.cause); });
  });
  double events = 0;
  double found = 0;
  double reported_of_found = 0;
  double stray = 0;
  const Json labels = Json::parse(read_text(folder / "asd.json"));
  for (const auto& [host, own] : labels.members()) {
    std::vector<Notification> reported = notifications_of(host, incidents);
    const Micros scored_from = own["scored_from"].count() * kSecond;
    std::set<Micros> explained;
    for (const Json& event : own["events"].elements()) {
      const auto at = [&](std::size_t i) { return event.elements().at(i).count() * kSecond; };
      auto inside = reported;
      std::erase_if(inside,
                    [&](const Notification& each) { return each.at < at(0) || each.at > at(2); });
      for (const Notification& each : inside) explained.insert(each.at);
      if (at(1) < scored_from) continue;
      ++events;
      if (std::ranges::none_of(inside, &Notification::stands)) continue;
      ++found;
      reported_of_found += static_cast<double>(inside.size());
    }
    for (const Notification& each : reported)
      stray += each.at >= scored_from && !explained.contains(each.at) ? 1 : 0;
  }
  fmt::print(
      "Servers: {} incidents, F1 {:.2f}, precision {:.2f}, recall {:.2f}, {:.2f} reported for each "
      "found\n",
      events, 2 * found / (found + stray + events), found / (found + stray), found / events,
      reported_of_found / found);
}

// 500 hosts of 20 metrics in 10 sites. Every tenth minute, two hosts get a spike in `width`
// metrics.
class PlantedPairs {
 public:
  static constexpr std::size_t kTrials = 100;

  explicit PlantedPairs(std::size_t width) : width_(width), random_(width) {
    for (std::size_t i = 0; i < kHosts * kMetrics; ++i) {
      names_.push_back(
          fmt::format("m{},host=h{},site=s{}", i % kMetrics, i / kMetrics, i / kMetrics % 10));
    }
  }

  void feed(Backtest& backtest) {
    constexpr std::size_t kLearning = 300;
    for (std::size_t step = 0; step < kLearning + 10 * kTrials; ++step) {
      const Micros time = testing::kStart + static_cast<Micros>(step) * kMinute;
      testing::Values values = random_.gaussians(names_.size());
      if (step >= kLearning && step % 10 == 0) plant(time, values);
      for (std::size_t i = 0; i < values.size(); ++i)
        backtest.take(names_[i], {{time}, 100 + values[i]});
    }
  }

  void print(const std::map<std::string, Revisions>& incidents) const {
    std::size_t right = 0;
    for (const auto& [time, pair] : planted_) {
      std::array<std::set<std::string>, 2> homes;
      for (const auto& [id, revisions] : incidents) {
        const Json& last = revisions.back();
        if (!last["superseded_by"].is_null() ||
            std::abs(time_in(last, "time") - time) > 6 * kMinute)
          continue;
        for (const Json& name : last["series"].elements()) {
          if (pair[0].contains(name.text())) homes[0].insert(id);
          if (pair[1].contains(name.text())) homes[1].insert(id);
        }
      }
      right += homes[0].size() == 1 && homes[1].size() == 1 && homes[0] != homes[1] ? 1 : 0;
    }
    fmt::print("Two events of {} series each among 10,000: exactly two incidents in {} of {}\n",
               width_, right, planted_.size());
  }

 private:
  static constexpr std::size_t kHosts = 500;
  static constexpr std::size_t kMetrics = 20;

  // A host that had one before might have learnt to expect them.
  void plant(Micros time, testing::Values& values) {
    for (std::set<std::string>& event : planted_[time]) {
      std::size_t host = random_.below(kHosts);
      while (!used_.insert(host).second) host = random_.below(kHosts);
      for (std::size_t i = 0, first = random_.below(kMetrics); i < width_; ++i) {
        const std::size_t series = host * kMetrics + (first + i) % kMetrics;
        values[series] += 20;
        event.insert(names_[series]);
      }
    }
  }

  std::size_t width_;
  testing::Random random_;
  std::vector<std::string> names_;
  std::set<std::size_t> used_;
  std::map<Micros, std::array<std::set<std::string>, 2>> planted_;
};

}  // namespace

void print_incidents(const std::string& folder) {
  print_servers(std::filesystem::path(folder) / "servers");
  for (const std::size_t width : {1, 8}) {
    PlantedPairs pairs(width);
    pairs.print(incidents_of([&](Backtest& backtest) { pairs.feed(backtest); }));
  }
}

}  // namespace outlierd::studies
