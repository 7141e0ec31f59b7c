#pragma once

#include <functional>
#include <string>
#include <vector>

#include "daemon/engine/engine.hpp"
#include "protocol/wire/json.hpp"

// Questions about the engine's series. Each is answered in parts, by shard and in a cluster by
// node, and the parts are then merged.
namespace outlierd {

using OnParts = std::function<void(std::vector<std::string> parts)>;

// Everyone who may hold series.
class Fleet {
 public:
  virtual ~Fleet() = default;
  // A body with a "name" goes to that series, and any other to every shard. `done` may come on
  // any thread.
  virtual void ask(const std::string& verb, const std::string& body, OnParts done) = 0;
};

class LocalFleet final : public Fleet {
 public:
  explicit LocalFleet(Engine& engine) : engine_(engine) {}
  void ask(const std::string& verb, const std::string& body, OnParts done) override;

 private:
  Engine& engine_;
};

// The body of `series` without a name.
struct SeriesListing {
  static constexpr std::size_t kMostListed = 10'000;

  std::string search;
  std::string match = "*";
  std::string group;          // what the setting of that name comes to; empty: any
  std::string state;          // empty: any; "learning" takes in "warming up"
  std::string sort = "name";  // or score, last_time, observations; those put the highest first
  std::size_t offset = 0;
  std::size_t limit = 1000;
  // The rank and name of a row; those up to it are left out, and `offset` counts from there.
  std::optional<std::pair<double, std::string>> after;

  // Throws InputError.
  static SeriesListing of(const Json& body);
  [[nodiscard]] std::string body() const;
};

std::string merge_listing(const SeriesListing& listing, const std::vector<std::string>& parts);
// Absent if no series has that key.
std::optional<std::string> merge_peers(const std::string& key,
                                       const std::vector<std::string>& parts);
// The same listing from further on, given the first kMostListed rows.
SeriesListing skip_ahead(SeriesListing listing, const std::vector<std::string>& parts);
// Writes the sums of the parts' counters, and the unions of their lists, as fields.
void merge_counts(const std::vector<std::string>& parts, JsonWriter& json);

// A whole number in a request, which may be absent or, from a URL, a string. Throws InputError.
std::int64_t whole_number(const Json& body, std::string_view key, std::int64_t usual);

}  // namespace outlierd
