#include "daemon/engine/hash_index.hpp"

#include <catch2/catch.hpp>
#include <set>

namespace outlierd {
namespace {

TEST_CASE("the hash index agrees with a set through insertions and removals") {
  std::mt19937_64 random(1);
  HashIndex<bool> index;
  std::set<std::uint64_t> plain;
  int disagreements = 0;
  for (int i = 0; i < 20'000; ++i) {
    const std::uint64_t hash = random() % 300;
    disagreements += index.find(hash) != plain.contains(hash) ? 1 : 0;
    plain.erase(hash) > 0 ? index.erase(hash, true) : index.insert(*plain.insert(hash).first, true);
  }
  CHECK(disagreements == 0);
  CHECK(index.size() == plain.size());
}

}  // namespace
}  // namespace outlierd
