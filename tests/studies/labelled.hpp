#pragma once

#include <string>

// The studies on streams with labelled incidents. `folder` holds labelled/ and sensors/, each with
// SOURCE.csv.gz and SOURCE.json; docs/detection.md gives the rules of scoring.
namespace outlierd::studies {

// F1 by source, and the simulated kinds that fail, with each part of the detector left out in turn.
void print_worth_of_parts(const std::string& folder);
// Precision and recall by budget and by score, and each source at the budget that suits the others.
void print_budgets_and_scores(const std::string& folder);

}  // namespace outlierd::studies
