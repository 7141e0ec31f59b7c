#include "config/config.hpp"

#include <catch2/catch.hpp>

#include "tests/support/files.hpp"

namespace outlierd::testing {
namespace {

TEST_CASE("every matching rule applies, and a later one overrides key by key") {
  const Config config = parse_config(R"(
[defaults]
false_alert_every = "90d"
direction = "up"
valid_range = [-0.5, inf]
missing_values = [85, 99.9]
[[series]]
match = "shop-*"
aggregate = "sum"
step = "1d"
min_effect = "5%"
[[series]]
match = "shop-1?.sales"
step = "1mo"
order = [0, 1, 1]
seasons = ["1w", 24]
)",
                                     "a.toml", {"direction=down"});
  for (const SharedRules& rules : {config.rules, SeriesRules::decode(config.rules->encode())}) {
    const Settings& both = rules->resolve("shop-12.sales");
    CHECK(both.step == Step::of_months(1));
    CHECK(both.aggregate == Aggregate::kSum);
    CHECK(both.min_effect == 0.05);
    CHECK((both.is_invalid(-1) && both.is_invalid(99.9) && !both.is_invalid(1e300)));
    CHECK(both.order == Order{0, 1, 1});
    CHECK(both.direction == Direction::kDown);
    CHECK(rules->resolve("shop-2.sales").step == Step{kDay});
    CHECK(rules->resolve("boiler").points_for_each_false_alert({kHour}) == 90 * 24);
  }
  CHECK(Settings().points_for_each_false_alert({kMinute}) == 43'200);
}

TEST_CASE("the queue follows the memory budget unless it is set, and stays within the state") {
  const auto megabytes = [](const std::string& keys, std::size_t budget) {
    const Limits limits = parse_config("[limits]\n" + keys, "a.toml", {}).limits;
    return limits.queue_within(budget * Limits::kMegabyte) / Limits::kMegabyte;
  };
  CHECK(megabytes("", 300) == 8);
  CHECK(megabytes("", 768) == 12);
  CHECK(megabytes("", 24'000) == 16);
  CHECK(megabytes("queued_bytes = '100MB'", 300) == 100);
  CHECK(megabytes("state_bytes = '40MB'", 24'000) == 5);
}

TEST_CASE("calendars join, and a row may be for some series only") {
  const Scratch scratch;
  std::ignore = scratch.write("a, b.csv",
                              "date,name,series\n1970-01-01,New Year,\n1970-01-06,Epiphany,by-*\n");
  std::ignore = scratch.write(
      "fair.ics",
      "BEGIN:VCALENDAR\nBEGIN:VEVENT\nSUMMARY:Fair\nDTSTART:19700106T230000Z\nDURATION:PT1H\n"
      "END:VEVENT\nEND:VCALENDAR\n");
  const Config config = parse_config(R"(
[defaults]
calendar = ["a, b.csv", "fair.ics"]
timezone = "Europe/Berlin"
[[series]]
match = "*.fridge"
calendar = "none"
[[series]]
match = "*.web"
calendar = "fair.ics"
timezone = "UTC"
)",
                                     scratch.path() + "/a.toml");
  for (const SharedRules& rules : {config.rules, SeriesRules::decode(config.rules->encode())}) {
    using Names = std::vector<std::string>;
    CHECK(rules->resolve("by-1").calendar->names() == Names{"Epiphany", "Fair", "New Year"});
    CHECK(rules->resolve("hh-1").calendar->names() == Names{"Fair", "New Year"});
    CHECK(rules->resolve("by-1.web").calendar->names() == Names{"Fair"});
    CHECK_FALSE(rules->resolve("by-1.fridge").calendar);
    CHECK(rules->resolve("hh-1").calendar->at(6 * kDay) != nullptr);
    CHECK(rules->resolve("hh-1.web").calendar->at(6 * kDay) == nullptr);
  }
}

TEST_CASE("the default budget suits the step") {
  const auto years = [](Step step) {
    return Settings().points_for_each_false_alert(step) * static_cast<double>(step.length) / kYear;
  };
  CHECK(years({kDay}) == Approx(2).epsilon(0.01));
  CHECK(years(Step::of_months(1)) == Approx(30).epsilon(0.01));
  CHECK(Settings().points_for_each_false_alert({kHour}) == 10'000);
}

TEST_CASE("a mistake is refused with its file, line and cause") {
  const auto mistake = GENERATE(table<std::string, std::string>(
      {{"[defaults]\nwindw = 300", "unknown key 'windw'; did you mean 'window'?"},
       {"\n[defualts]", "did you mean 'defaults'?"},
       {"[server]\nport = 1", "the keys here are"},
       {"[defaults]\nstep = \"soon\"", "step is 'soon': expected a duration"},
       {"[defaults]\ntimezone = \"Mars/Base\"", "IANA"},
       {"[defaults]\norder = [1, 2]", "p,d,q"},
       {"[defaults]\nvalid_range = [5, 1]", "[lowest, highest]"},
       {"[defaults]\nmissing_values = [\"n/a\"]", "such as [-999, 85]"},
       {"[defaults]\ncircular = 0", "the period of an angle"},
       {"[defaults]\nwindow = 20000", "limits.window"},
       {"[defaults]\nseasonal = [0, 1, 1, 288]", "limits.model_size"},
       {"[defaults]\ncalendar = \"none.csv\"", "No such file"},
       {"\n[[series]]\nstep = \"1d\"", "needs a glob"},
       {"\n[series]", "[[series]]"},
       {"[limits]\nseries = -1", "from 1 to"},
       {"[server]\nthreads = ", "parsing"},
       {"[server]\ningest = \"tcp://0.0.0.0:1\"", "CURVE"},
       {"[server]\nhttp = \"0.0.0.0:1\"", "bearer token"},
       {"[security]\nallowed_keys = [\"short\"]", "40 characters"}}));
  CHECK_THROWS_WITH(parse_config(std::get<0>(mistake), "a.toml"),
                    Catch::StartsWith("a.toml:2: ") && Catch::Contains(std::get<1>(mistake)));
}

TEST_CASE("a calendar is found beside the config, and travels with the rules") {
  std::string stored;
  {
    const Scratch folder;
    static_cast<void>(folder.write("days.csv", "1970-01-01,New Year,mute\n"));
    stored =
        load_config(folder.write("a.toml", "\xef\xbb\xbf[defaults]\r\ncalendar = \"days.csv\"\r\n"))
            .rules->encode();
  }
  CHECK(SeriesRules::decode(stored)->resolve("any").calendar->at(kHour) != nullptr);
}

TEST_CASE("only loopback counts as loopback") {
  CHECK(is_loopback_host(GENERATE("127.0.0.1", "127.8.9.1", "::1", "LOCALHOST")));
  CHECK_FALSE(is_loopback_host(GENERATE("0.0.0.0", "*", "::", "127.example.com", "eth0")));
  CHECK_NOTHROW(parse_config(
      "[security]\nallow_unauthenticated = true\n[server]\ningest = \"tcp://*:7460\"", "a.toml"));
}

}  // namespace
}  // namespace outlierd::testing
