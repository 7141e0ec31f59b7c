#pragma once

#include <string>

namespace outlierd::studies {

// The F1 of a rolling z-score, the rule that most monitors have, on each labelled source.
void print_baseline(const std::string& folder);

}  // namespace outlierd::studies
