#pragma once

#include <string>

namespace outlierd::studies {

// Refines the judge's weights, writes their table into the source tree, and prints each real
// source's figures with weights that were fitted without it.
void fit_and_write_weights(const std::string& folder);
// What the shipped weights give at other budgets, and how precision rises with the score.
void print_budgets_and_scores(const std::string& folder);

}  // namespace outlierd::studies
