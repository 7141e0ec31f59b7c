#include "core/stream/forecast/window.hpp"

#include <fmt/format.h>

#include <bit>
#include <catch2/catch.hpp>
#include <cmath>

#include "protocol/stored/archive.hpp"
#include "tests/support/live.hpp"

namespace outlierd::testing {
namespace {

bool are_same(double one, double other) {
  return (std::isnan(one) && std::isnan(other)) ||
         std::bit_cast<std::uint64_t>(one) == std::bit_cast<std::uint64_t>(other);
}

std::size_t stored_size(const Window& window) {
  std::string bytes;
  ArchiveWriter{bytes}(window);
  return bytes.size();
}

TEST_CASE("an array of decimals gives back every value as a plain array does") {
  const Values odd{kMissing, -0.0, 2147483647, -2147483648.0, 1e300, 5e-324, INFINITY, 1.0 / 3};
  Random random(1);
  for (int round = 0; round < 300; ++round) {
    Values plain(8, kMissing);
    DecimalArray array(plain);
    const std::size_t most_decimals = random.below(12);
    const double size = std::pow(10, random.below(10));
    for (int change = 0; change < 12; ++change) {
      const double decimal = std::stod(
          fmt::format("{:.{}f}", size * random.gaussian(), random.below(most_decimals + 1)));
      const std::size_t place = random.below(plain.size());
      plain[place] = random.below(20) == 0 ? odd[random.below(odd.size())] : decimal;
      array.set(place, plain[place]);
      REQUIRE(are_same(array[place], plain[place]));
      REQUIRE(std::ranges::equal(array.values(), plain, are_same));
    }
  }
}

TEST_CASE("readings with a few decimals take the narrow form, and others do not") {
  DecimalArray array(Values{20, kMissing, -3.5});
  array.set(0, 101325.07);
  CHECK(array.is_narrow());
  array.set(1, 0.1 + 0.2);
  CHECK_FALSE(array.is_narrow());
}

TEST_CASE("a window keeps its times only while one of them is irregular") {
  constexpr std::int64_t kCapacity = 16;
  constexpr std::int64_t kStray = 20;
  Window window(kCapacity, kMinute, 0);
  const std::size_t regular = stored_size(window);
  for (std::int64_t slot = 0; slot < 3 * kCapacity; ++slot) {
    window.push(kStart + slot * kMinute + (slot == kStray ? kSecond : 0), 1);
    if (slot != kStray + kCapacity - 1) continue;
    CHECK(window.time(kStray) == kStart + kStray * kMinute + kSecond);
    CHECK(stored_size(window) > regular);
  }
  CHECK(stored_size(window) == regular);
  CHECK(window.time(2 * kCapacity) == kStart + 2 * kCapacity * kMinute);
}

}  // namespace
}  // namespace outlierd::testing
