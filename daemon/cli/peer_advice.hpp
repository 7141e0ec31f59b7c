#pragma once

#include <map>
#include <string>
#include <vector>

#include "config/series_rules.hpp"

namespace outlierd::cli {

// Passes a file's observations on, and notices from the start of its first series whether they
// plainly move together.
class PeerAdvice final : public ObservationSink {
 public:
  PeerAdvice(ObservationSink& sink, const SeriesRules& rules)
      : sink_(sink), is_done_(rules.has_links()) {}

  std::string_view take(std::string_view series, const Observation& observation) override;
  Time now() override { return sink_.now(); }

  // One line; empty if there is nothing to say.
  [[nodiscard]] std::string advice() const;

 private:
  ObservationSink& sink_;
  bool is_done_;
  std::size_t seen_ = 0;
  std::map<std::string, std::vector<Observation>, std::less<>> samples_;
};

}  // namespace outlierd::cli
