#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "protocol/text/strings.hpp"

namespace outlierd {

// Which series of a feed are wanted. A glob may match a series' whole name or its stem, which is a
// metric or a topic.
struct NameFilter {
  std::vector<std::string> include;  // empty: all
  std::vector<std::string> exclude;

  [[nodiscard]] bool passes(std::string_view stem, std::string_view series) const {
    const auto matches = [&](const std::string& glob) {
      return glob_matches(glob, stem) || glob_matches(glob, series);
    };
    return (include.empty() || std::ranges::any_of(include, matches)) &&
           std::ranges::none_of(exclude, matches);
  }
  bool operator==(const NameFilter&) const = default;
};

}  // namespace outlierd
