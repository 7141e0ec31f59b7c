#include <fmt/format.h>

#include <catch2/catch.hpp>

#include "core/incidents/chance.hpp"
#include "core/incidents/grouper.hpp"
#include "core/numeric/hash.hpp"
#include "protocol/stored/grouping_cursor.hpp"
#include "protocol/text/incident_summary.hpp"
#include "protocol/wire/alert_json.hpp"
#include "protocol/wire/incident_json.hpp"
#include "tests/support/live.hpp"

using namespace outlierd;
using namespace outlierd::testing;

namespace {

using Names = std::vector<std::string>;

Names numbered(const std::string& pattern, int count, int first = 0) {
  Names names;
  for (int i = first; i < first + count; ++i)
    names.push_back(fmt::format(fmt::runtime(pattern), i));
  return names;
}

// A fleet of one-minute series, and all that has been reported of it.
struct Scene {
  void add(const Names& names, const std::string& group = {}) {
    for (const std::string& name : names) inventory.take({.series = name, .group = group});
  }

  static MemberAlert alert_of(const std::string& name, int minute, Symptom symptom) {
    const Micros time = kStart + minute * kMinute;
    return {.id = mix_bits(stable_hash(name) + minute),
            .series = name,
            .summary = name,
            .symptom = symptom,
            .onset = time,
            .detected_at = time,
            .score = 8};
  }

  std::vector<MemberAlert> raise(const Names& names, int minute, Symptom symptom = Symptom::kFell) {
    std::vector<MemberAlert> alerts;
    for (const std::string& name : names) alerts.push_back(alert_of(name, minute, symptom));
    take(alerts);
    return alerts;
  }

  void take(const std::vector<MemberAlert>& alerts) {
    grouper.take(alerts, now);
    pass(10 * kMillisecond);
  }

  void pass(Micros time = 2 * kSecond) {
    for (IncidentReport& report : grouper.next_reports(now += time))
      reported.push_back(std::move(report));
  }

  // Those that were not taken into others, the largest first.
  std::vector<IncidentReport> standing() {
    pass();
    std::map<std::uint64_t, IncidentReport> last;
    for (const IncidentReport& report : reported) last[report.id] = report;
    std::vector<IncidentReport> all;
    for (const auto& each : last) {
      if (!each.second.superseded_by) all.push_back(each.second);
    }
    std::ranges::sort(all, std::greater(), [](const auto& each) { return each.profile.size; });
    return all;
  }

  std::vector<std::size_t> sizes() {
    std::vector<std::size_t> all;
    for (const IncidentReport& report : standing()) all.push_back(report.profile.size);
    return all;
  }

  [[nodiscard]] Grouper fresh() const {
    return Grouper({[this](auto traits) { return inventory.sizes_of(traits); }});
  }

  Inventory inventory;
  Grouper grouper = fresh();
  std::vector<IncidentReport> reported;
  Micros now = kStart;
};

using Sizes = std::vector<std::size_t>;

}  // namespace

TEST_CASE("a host's alerts are one incident while they begin together, whichever way they go") {
  Scene scene;
  for (int host = 0; host < 500; ++host)
    scene.add(numbered(fmt::format("m{{}},host=h{}", host), 19));
  scene.raise({"m0,host=h7"}, 0);
  REQUIRE(scene.reported.size() == 1);
  scene.raise(numbered("m{},host=h7", 6, 1), 2, Symptom::kRose);
  scene.raise({"m0,host=h8"}, 2);
  scene.raise({"m18,host=h7"}, 40);
  CHECK(scene.sizes() == Sizes{7, 1, 1});
  CHECK(incident_summary(scene.standing()[0], Zone(kHour, {})) ==
        "6 of 19 series with host=h7 rose at 01:02 UTC+01:00 on 1 January 2024, with alerts on 1 "
        "more.");
  SECTION("and the way back of a series that is still off is part of it") {
    scene.raise({"m1,host=h7"}, 30);
    CHECK(scene.sizes() == Sizes{7, 1, 1});
  }
}

TEST_CASE("a site that trickles into silence is one incident, and sweeps up nothing else") {
  Scene scene;
  for (const char* site : {"ams", "fra"})
    scene.add(numbered(fmt::format("up,instance=i{{}}{0},job=node,site={0}", site), 900));
  scene.add({"revenue,job=node"});
  for (const std::string& name : numbered("up,instance=i{}ams,job=node,site=ams", 900)) {
    scene.raise({name}, 554, Symptom::kSilent);
    scene.pass(5 * kMillisecond);
  }
  scene.raise({"revenue,job=node"}, 554);
  CHECK(scene.sizes() == Sizes{900, 1});
  CHECK(incident_summary(scene.standing()[0], {}) ==
        "900 of 900 `up` series with site=ams are silent since 09:14 UTC on 1 January 2024.");
  CHECK(scene.standing()[0].score > 3 * scene.standing()[1].score);
  CHECK(scene.reported.size() < 16);
}

TEST_CASE("two sites that fail at one moment stay two, however their alerts are interleaved") {
  Scene scene;
  for (int site = 0; site < 10; ++site)
    scene.add(numbered(fmt::format("cpu,host=h{{}},site=s{}", site), 1000, 1000 * site));
  std::vector<MemberAlert> alerts;
  for (int i = 0; i < 200; ++i) {
    alerts.push_back(Scene::alert_of(fmt::format("cpu,host=h{},site=s0", i), 0, Symptom::kFell));
    alerts.push_back(
        Scene::alert_of(fmt::format("cpu,host=h{},site=s1", 1000 + i), 0, Symptom::kFell));
  }
  const std::size_t at_once = GENERATE(1, 7, 400);
  for (std::size_t i = 0; i < alerts.size(); i += at_once) {
    const auto some = std::span(alerts).subspan(i, std::min(at_once, alerts.size() - i));
    scene.take({some.begin(), some.end()});
  }
  CHECK(scene.sizes() == Sizes{200, 200});
}

TEST_CASE("a large fleet's steady chatter is never a crowd, and a storm within it is") {
  Scene scene;
  const Names names = numbered("s{}", 100'000);
  scene.add(names);
  Random random(3);
  // Five times the nominal rate, which it has to learn.
  const auto chatter = [&](int minute) {
    Names some(static_cast<std::size_t>(random.poisson(50)));
    for (std::string& name : some) name = names[random.below(names.size())];
    scene.raise(some, minute);
  };
  for (int minute = 0; minute < 25; ++minute) chatter(minute);
  scene.pass();
  scene.reported.clear();
  for (int minute = 25; minute < 60; ++minute) chatter(minute);
  CHECK(scene.sizes().front() == 1);
  scene.raise(numbered("s{}", 1000), 60);
  chatter(61);
  CHECK(scene.sizes()[0] == 1000);
  CHECK(scene.sizes()[1] == 1);
}

TEST_CASE("a group joins what the names do not, and parts what they would") {
  Scene scene;
  const auto grouped = [&](const std::string& name, const std::string& pattern) {
    MemberAlert alert = Scene::alert_of(name, 0, Symptom::kRose);
    alert.group = group_of(pattern, name);
    scene.add({name}, alert.group);
    return alert;
  };
  scene.add(numbered("other{}", 50));
  scene.take({grouped("boiler", "cellar"), grouped("pump", "cellar"),
              grouped("heat,line=1,site=a", "{site}/{line}"),
              grouped("heat,line=2,site=a", "{site}/{line}")});
  CHECK(scene.sizes() == Sizes{2, 1, 1});
  CHECK(scene.standing()[0].profile.common == "cellar");
  CHECK(group_of("{site}/{line}", R"(t,line=a\,b=c,site=x,y)") == R"(x,y/a\,b=c)");
  CHECK(group_of("{site}/{line}", "t,site=x").empty());
}

TEST_CASE("an incident is revised when it has doubled, is much worse, or ends") {
  Scene scene;
  scene.add(numbered("m{},host=a", 19));
  std::vector<MemberAlert> alerts;
  Sizes reported;
  for (int i = 0; i < 9; ++i) {
    alerts.push_back(scene.raise({fmt::format("m{},host=a", i)}, 0).front());
    scene.pass();
  }
  alerts.push_back(Scene::alert_of("m9,host=a", 0, Symptom::kFell));
  alerts.back().score = 17;
  scene.take({alerts.back()});
  scene.pass();
  const bool is_false = GENERATE(false, true);
  for (MemberAlert& alert : alerts) {
    alert.is_over = alert.is_final = true;
    alert.is_retracted = is_false;
  }
  scene.take(alerts);
  scene.pass();
  for (const IncidentReport& report : scene.reported) reported.push_back(report.profile.size);
  CHECK(reported == Sizes{1, 2, 4, 8, 10, 10});
  CHECK(scene.reported.back().state ==
        (is_false ? IncidentState::kRetracted : IncidentState::kClosed));
  CHECK(scene.reported.back().score == Approx(34));
  CHECK(scene.grouper.state().incidents.empty());
}

TEST_CASE(
    "what was reported keeps its id through a kill, though the alerts then come in one piece") {
  const int seed = GENERATE(range(0, 20));
  Random random(seed);
  Scene scene;
  const Names names = numbered("store-{}", 400);
  scene.add(names);
  std::vector<MemberAlert> alerts;
  alerts.reserve(60);
  for (int i = 0; i < 60; ++i)
    alerts.push_back(Scene::alert_of(names[i], i < 50 ? 0 : 100 * i, Symptom::kFell));
  for (std::size_t i = alerts.size(); i > 1; --i) std::swap(alerts[i - 1], alerts[random.below(i)]);
  const auto saved_at = static_cast<std::ptrdiff_t>(random.below(20));
  const auto killed_at = saved_at + static_cast<std::ptrdiff_t>(random.below(30));
  for (std::ptrdiff_t i = 0; i < saved_at; ++i) scene.take({alerts[i]});
  const std::string cursor =
      GroupingCursor{0, scene.reported.size(), scene.grouper.state()}.encode();
  for (std::ptrdiff_t i = saved_at; i < killed_at; ++i) scene.take({alerts[i]});

  GroupingCursor stored = GroupingCursor::decode(cursor).value();
  scene.grouper = scene.fresh();
  scene.grouper.restore(stored.state);
  for (const IncidentReport& report : std::span(scene.reported).subspan(stored.incident_seq))
    scene.grouper.recall(
        incident_of(Json::parse(alert_message(1, incident_body(report, 0, {})))).value());
  scene.grouper.take({alerts.begin() + saved_at, alerts.begin() + killed_at}, scene.now);
  scene.grouper.resume(scene.now);
  scene.take({alerts.begin() + killed_at, alerts.end()});
  for (MemberAlert& alert : alerts) alert.is_over = alert.is_final = true;
  scene.take(alerts);

  CHECK(scene.sizes() == Sizes{50, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1});
  std::map<std::uint64_t, IncidentReport> last;
  for (const IncidentReport& report : scene.reported) {
    CHECK(last[report.id].state == IncidentState::kOpen);
    CHECK(report.revision == last[report.id].revision + 1);
    last[report.id] = report;
  }
  for (const auto& each : last) CHECK(each.second.state == IncidentState::kClosed);
  CHECK(!GroupingCursor::decode(cursor.substr(0, cursor.size() / 2)));
}

TEST_CASE("the Poisson bound is at least the sum, and near it in the tail") {
  for (const double mean : {0.01, 1.0, 40.0}) {
    for (int count = 1; count < 120; ++count) {
      double term = std::exp(-mean);
      double sum = 0;
      for (int k = 1; k < 400; ++k) {
        term *= mean / k;
        sum += k >= count ? term : 0;
      }
      if (sum < 1e-200) break;
      CHECK(poisson_tail(count, mean) >= sum * (1 - 1e-9));
      if (sum < 1e-3) CHECK(poisson_tail(count, mean) < 1.1 * sum);
    }
  }
}

TEST_CASE("a silence is turnover only where others have come in its place") {
  Turnover turnover;
  const auto born = [&](const Names& names, Micros time) {
    for (const std::string& name : names) turnover.arrive(name, time, time);
  };
  const auto is_turnover = [&](const Names& names, Micros time) {
    for (const std::string& name : names) turnover.fall_silent(name, time);
    return turnover.about({names[0], time, 10 * kMinute, kMinute}).shows_turnover(names[0]);
  };
  const Names old = numbered("cpu,pod=web-5d4f8-x{}z", 70);
  const Names fresh = numbered("cpu,pod=web-7c9b6-k{}q", 70);
  const Names hosts = numbered("up,host=db-{}", 40);
  born(old, kStart);
  born(hosts, kStart);
  SECTION("an outage") {
    CHECK(!is_turnover(old, kStart + kHour));
  }
  SECTION("a deployment, and then an outage") {
    born(fresh, kStart + kHour - kMinute);
    CHECK(is_turnover(old, kStart + kHour));
    CHECK(!is_turnover({hosts[0]}, kStart + kHour));
    CHECK(!is_turnover(fresh, kStart + 9 * kHour));
  }
  SECTION("a host that dies as one is added") {
    born({"up,host=db-41"}, kStart + kHour);
    CHECK(!is_turnover({hosts[0]}, kStart + kHour));
  }
  SECTION("an hourly job") {
    bool is_last = false;
    for (int hour = 0; hour < 4; ++hour) {
      const Names job = numbered("cpu,pod=backup-{}-abcde", 1, hour);
      born(job, kStart + hour * kHour);
      is_last = is_turnover(job, kStart + hour * kHour + 20 * kMinute);
    }
    CHECK(is_last);
  }
}
