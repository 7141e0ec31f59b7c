#include <bit>
#include <catch2/catch.hpp>
#include <cmath>

#include "protocol/input_error.hpp"
#include "protocol/stored/archive.hpp"
#include "protocol/stored/record.hpp"
#include "protocol/stored/snapshot.hpp"
#include "protocol/text/strings.hpp"
#include "protocol/wire/json.hpp"
#include "protocol/wire/line_protocol.hpp"
#include "tests/support/files.hpp"
#include "tests/support/live.hpp"

namespace outlierd::testing {
namespace {

using Lines = std::vector<std::string>;

Lines parsed(std::string_view text) {
  Gathered gathered;
  const ParseSummary summary = ObservationParser({}, in_utc()).parse(text, gathered);
  for (const LineError& error : summary.errors)
    gathered.lines.push_back(std::to_string(error.line) + ": " + error.cause);
  return gathered.lines;
}

TEST_CASE("line protocol gives a series for each numeric field") {
  CHECK(parsed("boiler,site=north,line=2 temp=71.3,on=true,note=\"a \\\"b\\\", c=1\",n=-4i,u=5u "
               "1772323200000000000") == Lines{"boiler.temp,line=2,site=north 2026-03-01 71.3",
                                               "boiler.n,line=2,site=north 2026-03-01 -4",
                                               "boiler.u,line=2,site=north 2026-03-01 5"});
  CHECK(parsed("# note\r\n\r\nnile value=1120 -1\r\n") ==
        Lines{"nile 1969-12-31T23:59:59.999999999Z 1120"});
  CHECK(parsed(R"(my\ room\,1,a\=b=c\ d x\ y=1e3)") ==
        Lines{"my room,1.x y,a=b=c d 1970-01-01T00:00:42Z 1000"});
}

TEST_CASE("a quoted text may hold line breaks, and one that never ends takes no other line") {
  CHECK(parsed("log text=\"one\nfake value=9\n\",more=\"a\nb\",n=1 0\nbad\nx value=2 0") ==
        Lines{"log.n 1970-01-01 1", "x 1970-01-01 2",
              "5: expected a JSON object, or line protocol such as 'name value=1.5'"});
  CHECK(parsed("a s=\"open\nb s=\"shut\",value=2 0") ==
        Lines{"b 1970-01-01 2", "1: the text of field 's' has no closing quote"});
  Gathered gathered;
  read_into(gathered, TextFile::of_bytes("a s=\"x\r\ny\",value=1 0\r\nb value=2 0", "f"));
  CHECK(gathered.lines == Lines{"a 1970-01-01 1", "b 1970-01-01 2"});
}

TEST_CASE("a tag keeps its backslashes, whether or not its sender doubles them") {
  const auto [sent, meant] =
      GENERATE(table<std::string, std::string>({{R"(C:\temp)", R"(C:\temp)"},
                                                {R"(C:\\temp)", R"(C:\temp)"},
                                                {R"(\\host\share)", R"(\\host\share)"},
                                                {R"(\\\\host\\share)", R"(\\host\share)"},
                                                {R"(\\host)", R"(\\host)"},
                                                {R"(cn\=a\,dc\=b)", "cn=a,dc=b"},
                                                {R"(1\,q\=2)", R"(1\,q=2)"},
                                                {"a\tb", R"(a\tb)"}}));
  CHECK(parsed("m,path=" + sent + " value=1 0") == Lines{"m,path=" + meant + " 1970-01-01 1"});
}

TEST_CASE("seconds that are taken for nanoseconds are remarked on") {
  const auto warning_of = [](std::string_view line, std::optional<TimeUnit> precision = {}) {
    Gathered gathered;
    return ObservationParser({}, in_utc())
        .parse(line, gathered, {precision})
        .warning.value_or(LineError{})
        .cause;
  };
  CHECK_THAT(warning_of("a value=1 1772323200"), Catch::Contains("precision=s "));
  CHECK_THAT(warning_of("a value=1 1772323200000"), Catch::Contains("precision=ms "));
  CHECK(warning_of("a value=1 1772323200", 1).empty());
  CHECK(warning_of("a value=1 2000000000\na value=1 1772323200000000000").empty());
}

TEST_CASE("short decimals are read to the same bits as by the general parser") {
  Random random(1);
  LineProtocolReader reader;
  Lines wrong;
  for (int i = 0; i < 20'000; ++i) {
    std::string text = random.below(2) == 0 ? "-" : "";
    for (auto digits = random.below(19); digits > 0; --digits)
      text += "0123456789"[random.below(10)];
    text.insert(random.below(text.size() + 1), random.below(4), i % 8 == 0 ? 'e' : '.');
    const auto expected = parse_finite(text);
    const std::string line = "a value=" + text;
    const bool is_read = reader.read(line).empty();
    const auto bits = [](double value) { return std::bit_cast<std::uint64_t>(value); };
    if (expected ? !is_read || bits(reader.fields().at(0).value) != bits(*expected) : is_read)
      wrong.push_back(text);
  }
  CHECK(wrong == Lines{});
}

TEST_CASE("a line's time is its own, whatever came before") {
  CHECK(parsed("a value=1 0\nb value=2 0\nc value=3\nd value=4 x\ne value=5 x\nf value=6 0") ==
        Lines{"a 1970-01-01 1", "b 1970-01-01 2", "c 1970-01-01T00:00:42Z 3", "f 1970-01-01 6",
              "4: the timestamp 'x' is not a 64-bit whole number",
              "5: the timestamp 'x' is not a 64-bit whole number"});
}

TEST_CASE("JSON times are RFC 3339 or Unix numbers of any unit") {
  const std::string time = GENERATE(R"("2026-03-01T01:00:00+01:00")", R"("2026-03-01 00:00")",
                                    R"("2026-03-01")", "1772323200", "1772323200.0",
                                    "1772323200000", "1772323200000000", "1772323200000000000");
  CHECK(parsed(R"({"series": "a", "extra": [1], "value": null, "time": )" + time + "}") ==
        Lines{"a 2026-03-01 nan"});
}

TEST_CASE("a bad line is reported with its cause, and the lines around it go through") {
  const auto bad = GENERATE(table<std::string, std::string>(
      {{"a value=NaN 1", "not a finite number"},
       {"a value=1e999", "not a finite number"},
       {"a value=1 soon", "timestamp"},
       {"a,t= value=1", "key=value"},
       {"a,t=1,t=2 value=1", "twice"},
       {"a note=\"open", "closing quote"},
       {"just words", "line protocol"},
       {"a on=true", "no numeric field"},
       {"a\x1b[0m value=1", "control character"},
       {"a\xff value=1", "UTF-8"},
       {std::string(2000, 'n') + " value=1", "limits.name_bytes"},
       {std::string(300'000, 'n'), "limits.line_bytes"},
       {R"({"series":"a","value":NaN})", "not valid JSON"},
       {R"({"series":"a","value":1} x)", "not valid JSON"},
       {R"({"series":"a","value":"1"})", "\"value\""},
       {R"({"value":1})", "\"series\""},
       {R"({"series":"\u0085","value":1})", "control character"},
       {R"({"series":"a","value":1,"time":"2026-02-30"})", "RFC 3339"},
       {R"({"series":"a","value":1,"time":1e30})", "years 1 to 9999"},
       {"{\"a\":" + std::string(100, '[') + std::string(100, ']') + "}", "limits.json_depth"}}));
  const Lines lines = parsed("x value=1 0\n" + std::get<0>(bad) + "\ny value=2 0");
  REQUIRE(lines.size() == 3);
  CHECK(lines[1] == "y 1970-01-01 2");
  CHECK_THAT(lines[2], Catch::StartsWith("2: ") && Catch::Contains(std::get<1>(bad)));
}

TEST_CASE("times survive being written and read") {
  Random random(1);
  for (int i = 0; i < 500; ++i) {
    const Time time{kEarliestTime + static_cast<Micros>(random.below(kLatestTime - kEarliestTime)),
                    static_cast<std::int16_t>(random.below(2) * 7)};
    CHECK(time_of(parse_rfc3339(format_time(time)).value_or(CivilTime{}), Zone()) == time);
  }
  CHECK(format_time({kSecond / 2}) == "1970-01-01T00:00:00.500Z");
}

TEST_CASE("durations are read as people write them") {
  CHECK(parse_duration("1h30m") == Step{90 * kMinute});
  CHECK(parse_duration("1.5 days") == Step{36 * kHour});
  CHECK(parse_duration("quarterly") == Step::of_months(3));
  CHECK_FALSE(parse_duration(GENERATE("", "5", "1M", "-1h", "1 fortnight")));
}

TEST_CASE("other people's text is made safe") {
  CHECK(in_quotes("a\n\x1b\xff") == R"('a\x0a\x1b\xff')");
  const std::string awkward = "\"\\\n</script>é";
  CHECK(Json::parse(JsonWriter().value(awkward).take()).text() == awkward);
  CHECK(JsonWriter().value(Values{1.5, INFINITY, -0.0}).take() == "[1.5,null,0]");
  CHECK_THROWS_AS(Json::parse("{"), InputError);
}

TEST_CASE("records come back as they were written") {
  EntryWriter writer;
  const std::vector<Entry> entries{
      {"a", {{0}, 1}, 3}, {"bb", {{5, 7}, 2}, 31}, {"a", {{5, 7}, 3}, 3}};
  for (const Entry& entry : entries) writer.add(entry);
  const Record record = Record::decode(writer.take().encode());
  EntryReader reader(record.payload);
  Entry read;
  for (const Entry& entry : entries) {
    REQUIRE(reader.next(read));
    CHECK(std::tie(read.series, read.partition, read.observation.time, read.observation.value) ==
          std::tie(entry.series, entry.partition, entry.observation.time, entry.observation.value));
  }
  CHECK_FALSE(reader.next(read));
}

TEST_CASE("damage to a snapshot is noticed") {
  Random random(1);
  const std::string plain = encode_snapshot(Live().feed(random.gaussians(300)).monitor);
  const std::string whole = GENERATE(false, true) ? compress_snapshot(plain) : plain;
  CHECK((encode_snapshot(decode_snapshot(whole)) == plain));
  for (int i = 0; i < 50; ++i) {
    std::string bytes = whole;
    bytes[random.below(bytes.size())] ^= 4;
    CHECK_THROWS_AS(decode_snapshot(bytes), DamagedData);
    CHECK_THROWS_AS(decode_snapshot(whole.substr(0, random.below(whole.size()))), DamagedData);
  }
  std::string cut = whole.substr(0, whole.size() / 2);
  seal(cut);
  CHECK_THROWS_AS(decode_snapshot(cut), DamagedData);
  std::string newer = new_envelope(kSnapshotFormat + 1, 0);
  seal(newer);
  CHECK_THROWS_WITH(decode_snapshot(newer), Catch::Contains("format"));
}

}  // namespace
}  // namespace outlierd::testing
