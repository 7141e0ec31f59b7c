#pragma once

#include <string>
#include <vector>

#include "core/stream/verdict.hpp"

namespace outlierd {

// All that is known of why one point did or did not alert.
struct Case {
  std::string name;
  Time asked;
  Verdict verdict;
  std::vector<Alert> alerts = {};  // that the point is part of, as they last stood
  bool is_muted = false;           // all of those were
};

struct Answer {
  std::vector<std::string> sentences = {};
  std::string setting = {};  // the key that would have changed the outcome; empty if none would
  std::string excuse = {};
  std::string command = {};  // for a point that has left the window
};

Answer answer_to(const Case& question, const Settings& settings);
// The highest of its statistics' scores, and which that is.
std::pair<double, std::size_t> strongest_of(const Finding& finding);

}  // namespace outlierd
