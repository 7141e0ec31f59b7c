#include "tests/support/files.hpp"

#include <fmt/format.h>

#include <catch2/catch.hpp>

#include "config/setting_keys.hpp"
#include "protocol/wire/gzip.hpp"

namespace outlierd::testing {
namespace {

using Lines = std::vector<std::string>;
using namespace std::string_literals;

Lines read(const std::string& bytes, const FileOptions& options = {},
           const TimeRules& time_rules = in_utc()) {
  Gathered gathered;
  read_into(gathered, TextFile::of_bytes(bytes, "dir/sales.csv"), options, time_rules);
  for (const LineError& error : gathered.errors)
    gathered.lines.push_back(std::to_string(error.line) + ": " + error.cause);
  return gathered.lines;
}

std::string in_utf16(std::string_view ascii, bool is_big_endian) {
  std::string bytes;
  for (const char c : ascii) bytes += is_big_endian ? std::string{'\0', c} : std::string{c, '\0'};
  return bytes;
}

constexpr std::string_view kClean = "time,value\n2024-01-13,1234.5\n2024-01-14,\n2024-01-15,-7\n";

TEST_CASE("a file gives the clean file's observations, however it was saved") {
  const std::string saved = GENERATE(
      std::string(kClean), "\xef\xbb\xbf" + std::string(kClean),
      "\xff\xfe" + in_utf16(kClean, false), in_utf16(kClean, true),
      "TIME , Value\r\n2024-01-13,1234.5\r\n\r\n2024-01-14,NA\r\n,\r\n2024-01-15,-7"s,
      "2024-01-13\t1234.5\r2024-01-14\t#N/A\r2024-01-15\t-7\r"s,
      "Sales report\nExported by hand;;\n\nDatum;value\n13.01.2024;1.234,50 \x80\n14.01.2024;-\n15.01.2024;-7,00 \x80\nTotal;1.227,50 \x80\n"s,
      "date,value,note\n1/15/2024,($7.00),refund\n1/14/2024,null,\n1/13/2024,\"$1,234.50\",\"two\nlines\"\n"s,
      "sep=;\n\"date\";\"value\"\n13 Jan 2024;1 234,5%\n14-JAN-24;n/a\n\"Monday, January 15, 2024 12:00 AM\";−7%\n"s,
      ",time,value\n0,1705104000,1234.5\n1,1705190400,NaN\n2,1705276800,-7.0\n"s,
      "date,value\n20240113,1'234.5\n20240114,\n20240115,7-\n"s,
      "date,value\n45304,1234.5\n45305,\n45306,-7\n"s,
      "year,month,day,value\n2024,1,13,1234.5\n2024,1,14,\n2024,1,15,-7\n"s,
      "date,time,value\n2024/01/13,00:00,1234.5\n2024/01/14,0:00:00,\n2024/01/15,00:00,-7\n"s);
  CAPTURE(saved);
  CHECK(read(saved) ==
        Lines{"sales 2024-01-13 1234.5", "sales 2024-01-14 nan", "sales 2024-01-15 -7"});
}

TEST_CASE("a spreadsheet's day numbers with a time of day are not Unix times") {
  CHECK(read("time,value\n45304.25,1\n") == Lines{"sales 2024-01-13T06:00:00Z 1"});
}

TEST_CASE("months, quarters, weeks and years are times") {
  CHECK(read("t,value\n1871,1\n1872,2\n") == Lines{"sales 1871-01-01 1", "sales 1872-01-01 2"});
  const std::string april = GENERATE("2024-04", "2024Q2", "2024-Q2", "Q2 2024", "Apr 2024",
                                     "Apr-24", "04/2024", "2024M04", "2024-W14", "202404");
  CHECK(read("month,value\n" + april + ",1\n") == Lines{"sales 2024-04-01 1"});
}

TEST_CASE("what only looks like a range is no date") {
  CHECK_FALSE(parse_date_cell(GENERATE("Mar 4 - Mar 10, 2024", "12/03/2024 à 10:30",
                                       "2024-03-04T10:00:00-05:00[America/New_York]")));
  CHECK(parse_date_cell("Mar 4, 2024 to Mar 10, 2024").value_or(DateCell{}).civil.day == 4);
}

TEST_CASE("long, wide and single-column files") {
  CHECK(read("series,time,value\n7,2024-01-01,1\n\"b,c\",2024-01-01,2\n") ==
        Lines{"7 2024-01-01 1", "b,c 2024-01-01 2"});
  CHECK(read("a,2024-01-01,1\nb,2024-01-01,2\n") == Lines{"a 2024-01-01 1", "b 2024-01-01 2"});
  CHECK(read("day,region,units,price\n2024-01-01,N,1,2\n2024-01-01,S,3,4\n2024-01-02,N,5,6\n2024-"
             "01-02,S,7,8\n")
            .at(2) == "S.units 2024-01-01 3");
  CHECK(read("time,weather,101,caf\xe9\n2024-01-01,rain,1,2\n") ==
        Lines{"101 2024-01-01 1", "café 2024-01-01 2"});
  CHECK(read("value\n1,5\n\n2,5\n") == Lines{"sales 1970-01-01T00:00:01Z 1.5",
                                             "sales 1970-01-01T00:00:02Z nan",
                                             "sales 1970-01-01T00:00:03Z 2.5"});
  CHECK(read("oops\n{\"series\":\"a\",\"time\":0,\"value\":1}\nb value=2 0\n").size() == 3);
}

TEST_CASE("an ambiguous file names the cause and the flag that settles it") {
  const std::string dates = "time,value\n03/04/2024,1\n04/04/2024,2\n";
  CHECK_THROWS_WITH(
      read(dates), Catch::Contains("sales.csv:2: '03/04/2024'") && Catch::Contains("--date-order"));
  CHECK(read(dates, {.date_order = DateOrder::kMonthFirst}).at(0) == "sales 2024-03-04 1");
  const std::string numbers = "time;value\n2024-01-01;1,234\n2024-01-02;2,345\n";
  CHECK_THROWS_WITH(read(numbers), Catch::Contains("'1,234'") && Catch::Contains("--decimal"));
  CHECK(read(numbers, {.decimal_mark = ','}).at(0) == "sales 2024-01-01 1.234");
  CHECK_THROWS_WITH(read("time,value\n13/01/2024,1\n01/14/2024,2\n"), Catch::Contains("line 3"));
  CHECK_THROWS_WITH(read("PK\x03\x04rest"), Catch::Contains("CSV"));
  CHECK_THROWS_WITH(read(""), Catch::Contains("no data"));
}

TEST_CASE("a bad row is reported, and the others are read") {
  const Lines lines = read(
      "time,value\n2024-01-01,1.5\n2024-01-02,1,5\n2024-13-45,1\n2024-01-04,inf\nsoon,1\n2024-01-"
      "06,2\n");
  REQUIRE(lines.size() == 6);
  CHECK(lines[1] == "sales 2024-01-06 2");
  CHECK_THAT(lines[2], Catch::StartsWith("3: the row has 3 cells"));
  CHECK(lines[4] == "5: cannot read 'inf' as a finite number");
}

TEST_CASE("times without a zone are local, and the repeated hour is told apart") {
  const auto berlin = [zone = load_zone("Europe/Berlin")](std::string_view /*series*/) {
    return TimeReading{zone.get(), kAnyUnit};
  };
  CHECK(read("time,value\n2024-10-27 01:30,1\n2024-10-27 02:30,2\n2024-10-27 02:30,3\n2024-10-27 "
             "03:30,4\n",
             {}, berlin) == Lines{"sales 2024-10-26T23:30:00Z 1", "sales 2024-10-27T00:30:00Z 2",
                                  "sales 2024-10-27T01:30:00Z 3", "sales 2024-10-27T02:30:00Z 4"});
}

TEST_CASE("a long file with its newest row first is turned round") {
  std::string text = "time,value\n";
  for (int i = 120'000; i > 0; --i) text += fmt::format("{},{}\n", 1'700'000'000 + i, i);
  const Scratch folder;
  const Values values = read_values(folder.write("long.csv", text));
  CHECK(values.size() == 120'000);
  CHECK(std::is_sorted(values.begin(), values.end()));
}

TEST_CASE("gzip is unpacked, and its damage reported") {
  const std::string packed =
      "\x1f\x8b\x08\x00\x00\x00\x00\x00\x00\x03\x33\xe4\x32\xe2\x02\x00\x61\x78\xe1\x69\x04\x00\x00\x00"s;
  CHECK(gunzip(packed + packed, 100) == "1\n2\n1\n2\n");
  CHECK(read(packed).size() == 2);
  CHECK_THROWS_WITH(read(packed.substr(0, 14)), Catch::Contains("ends too early"));
}

TEST_CASE("names that a spreadsheet would run stay text, there and back") {
  CHECK(csv_text_cell("=1+1") == "'=1+1");
  const std::string name = GENERATE("=1+1", "@a,\"b\"", "-x");
  CHECK(read("series,time,value\n" + csv_text_cell(name) + ",2024-01-01,1\n") ==
        Lines{name + " 2024-01-01 1"});
}

}  // namespace
}  // namespace outlierd::testing
