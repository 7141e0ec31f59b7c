#include <catch2/catch.hpp>
#include <filesystem>
#include <fstream>

#include "tests/fuzz/targets.hpp"
#include "tests/support/files.hpp"

namespace outlierd::testing {
namespace {

TEST_CASE("each reader takes or refuses the fuzzer's seeds and findings") {
  namespace fs = std::filesystem;
  const fs::path corpus = fs::path(fixture("fits.json")).parent_path() / "../fuzz/corpus";
  for (const auto& target : fs::directory_iterator(corpus)) {
    for (const auto& entry : fs::directory_iterator(target)) {
      std::ifstream file(entry.path(), std::ios::binary);
      const std::string bytes(std::istreambuf_iterator<char>(file), {});
      CAPTURE(entry.path().string());
      CHECK_NOTHROW(fuzz(target.path().filename().string(), bytes));
    }
  }
}

}  // namespace
}  // namespace outlierd::testing
