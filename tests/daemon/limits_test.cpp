#include <catch2/catch.hpp>
#include <filesystem>
#include <fstream>
#include <map>

#include "daemon/engine/memory_budget.hpp"
#include "daemon/store/retention_clock.hpp"
#include "daemon/store/snapshot_gaps.hpp"
#include "daemon/store/sqlite.hpp"
#include "protocol/stored/sqlite_pages.hpp"
#include "protocol/text/strings.hpp"
#include "tests/support/files.hpp"

namespace outlierd::testing {
namespace {

TEST_CASE("the least limit of a cgroup and those above it is found, in either version") {
  const Scratch scratch;
  std::filesystem::create_directories(scratch.path() + "/slice/unit");
  std::filesystem::create_directories(scratch.path() + "/memory/old");
  std::ignore = scratch.write("slice/memory.max", "5000\n");
  std::ignore = scratch.write("slice/unit/memory.max", "max\n");
  std::ignore = scratch.write("slice/unit/memory.high", "7000\n");
  std::ignore = scratch.write("memory/old/memory.limit_in_bytes", "3000\n");
  const auto limit = [&](std::string_view groups) {
    return cgroup_memory_limit(scratch.write("groups", groups), scratch.path()).value_or(0);
  };
  CHECK(limit("0::/slice/unit\n") == 5000);
  CHECK(limit("3:cpu:/slice\n2:memory:/old\n0::/\n") == 3000);
  CHECK(limit("0::/\n") == 0);
}

TEST_CASE("retention takes a step of the clock only after a week") {
  const Micros step = GENERATE(1, -1) * kYear;
  const Micros start = 50 * kYear;
  RetentionClock clock(start, 0, kDay);
  clock.look(start + step + kDay, kDay);
  CHECK(clock.earliest() <= start + kDay);
  CHECK(clock.latest() >= start + kDay);
  clock.look(start + step + 8 * kDay, 8 * kDay);
  CHECK(clock.earliest() == start + step + 8 * kDay);
  CHECK(clock.latest() == clock.earliest());
}

TEST_CASE("after a snapshot was left out, only a whole checkpoint without a gap counts") {
  SnapshotGaps gaps;
  gaps.note(3);
  CHECK(gaps.end_checkpoint(4, false));
  CHECK_FALSE(gaps.end_checkpoint(3, true));
  CHECK_FALSE(gaps.end_checkpoint(3, false));
  CHECK(gaps.end_checkpoint(3, true));
  CHECK_FALSE(gaps.any());
}

TEST_CASE("a database's pages hold the rows that SQLite reads, and no deleted one") {
  using Rows = std::map<std::int64_t, std::pair<std::int64_t, std::string>>;
  const Scratch scratch;
  const std::string path = scratch.path() + "/db";
  Random random(1);
  Rows expected;
  {
    sqlite::Database database(path);
    database.run_script("PRAGMA page_size = " + std::to_string(GENERATE(512, 8192)) +
                        "; PRAGMA secure_delete = OFF; CREATE TABLE t(number, bytes); BEGIN");
    for (std::int64_t row = 1; row <= 300; ++row) {
      const auto size = static_cast<std::int64_t>(random.below(1ULL << random.below(62)));
      std::string bytes(random.below(1ULL << random.below(16)), '\0');
      for (char& byte : bytes) byte = static_cast<char>(random.below(256));
      const auto& added = expected[row] = {row % 2 == 0 ? size : -size, bytes};
      database.run("INSERT INTO t VALUES(?, ?)", added.first, sqlite::Blob{bytes});
    }
    database.run_script("DELETE FROM t WHERE rowid <= 100; COMMIT");
    expected.erase(expected.begin(), expected.upper_bound(100));
  }
  std::ifstream file(path);
  const std::string bytes(std::istreambuf_iterator<char>(file), {});
  Rows found;
  for_each_loose_row([&](std::uint64_t at, std::size_t size) { return bytes.substr(at, size); },
                     bytes.size(), 4096,
                     [&](const LooseRow& row) {
                       if (row.shape == "ib")
                         found[row.rowid.value_or(0)] = {row.integers[0],
                                                         std::string(row.bytes[1])};
                     });
  CHECK((found == expected));
}

TEST_CASE("malformed globs are told from sound ones") {
  for (const char* glob : {"a*", "[]a]", "[!]]", "a\\[", "[a-c-]", "x]"})
    CHECK(glob_problem(glob).empty());
  for (const char* glob : {"a[", "[]", "[!]", "a\\", "[9-1]"})
    CHECK_FALSE(glob_problem(glob).empty());
}

}  // namespace
}  // namespace outlierd::testing
