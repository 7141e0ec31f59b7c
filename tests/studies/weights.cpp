#include "tests/studies/weights.hpp"

#include <fmt/format.h>

#include <atomic>
#include <fstream>
#include <future>
#include <thread>

#include "tests/studies/tally.hpp"
#include "tests/support/files.hpp"

namespace outlierd::studies {
namespace {

using enum Source::Origin;

// What is learnt depends on what was alarming, so fitting and watching take turns. The best round
// is kept, and a table that none betters stands.
constexpr int kRounds = 1;

template <class Work>
void in_parallel(std::size_t count, Work work) {
  std::atomic<std::size_t> next = 0;
  std::vector<std::future<void>> jobs(std::max(std::thread::hardware_concurrency(), 1U));
  for (auto& job : jobs) {
    job = std::async(std::launch::async, [&] {
      for (std::size_t i = next++; i < count; i = next++) work(i);
    });
  }
  for (auto& job : jobs) job.get();
}

std::vector<Tally> tallies_of(const std::vector<Source>& sources, const Weights& weights,
                              double budget = 1) {
  std::vector<Tally> tallies(sources.size());
  in_parallel(sources.size(),
              [&](std::size_t i) { tallies[i] = tally_of(sources[i], weights, budget); });
  return tallies;
}

Weights fitted_without(const std::vector<Tally>& tallies, std::size_t left_out,
                       const std::optional<Weights>& start = {}) {
  std::vector<const Examples*> examples;
  for (std::size_t i = 0; i < tallies.size(); ++i) {
    if (i != left_out) examples.push_back(&tallies[i].examples);
  }
  return fit_weights(examples, start);
}

double merit_of(const std::vector<Tally>& tallies) {
  double sum = 0;
  for (const Tally& tally : tallies) sum += merit(tally.examples, tally.found, tally.stray);
  return sum;
}

void write_table(const Weights& weights) {
  std::ofstream file(testing::fixture("../../core/stream/judge/weights.cpp"));
  file << "// Written by `./run study weights FOLDER`. The columns are in the order of Feature.\n"
          "#include \"core/stream/judge/score.hpp\"\n\nnamespace outlierd {\n\n"
          "const Weights& fitted_weights() {\n  // clang-format off\n"
          "  static constexpr Weights kWeights{{{\n";
  for (const Weights::Rows& rows : weights.variants) {
    // With to_array, a missing row does not compile.
    file << "    std::to_array<Features>({\n";
    for (std::size_t row = 0; row < rows.size(); ++row) {
      const std::span all(rows[row]);
      file << fmt::format(
          "      // {}\n      {{{:5.2f}F,\n       {:5.2f}F,\n       {:5.2f}F}},\n",
          row < kStatistics ? kStatisticWords[row].name : "added in daily and slower series",
          fmt::join(all.first(8), "F, "), fmt::join(all.subspan(8, 8), "F, "),
          fmt::join(all.subspan(16), "F, "));
    }
    file << "    }),\n";
  }
  file << "  }}};\n  // clang-format on\n  return kWeights;\n}\n\n}  // namespace outlierd\n";
}

void print_row(const Source& source, const Tally& unseen, const Tally& seen) {
  fmt::print("| {} | {} | ", source.name, unseen.events);
  if (source.origin == kLabelled) {
    fmt::print("{:.2f} | {:.2f} | {:.2f} | {:.2f} | {:.1f} |\n", unseen.f1(), seen.f1(),
               unseen.precision(), unseen.recall(),
               unseen.stray_while_young / static_cast<double>(source.subjects.size()));
  } else {
    fmt::print("{:.2f} | {:.2f} | {:.1f} |\n", unseen.recall(), seen.recall(),
               1e4 * unseen.stray / unseen.points);
  }
}

void print_precision_by_score(const std::vector<Tally>& tallies) {
  constexpr std::array kBounds{0.0, 6.0, 8.0, 12.0, 20.0, 301.0};
  fmt::print("\n| first score | alerts | about an event |\n");
  for (std::size_t band = 0; band + 1 < kBounds.size(); ++band) {
    double count = 0;
    double right = 0;
    for (const Tally& tally : tallies) {
      for (const auto& [score, is_true] : tally.scores) {
        if (score < kBounds[band] || score >= kBounds[band + 1]) continue;
        ++count;
        right += is_true ? 1 : 0;
      }
    }
    fmt::print("| from {} | {} | {:.2f} |\n", kBounds[band], count, right / count);
  }
}

}  // namespace

void fit_and_write_weights(const std::string& folder) {
  const std::vector<Source> sources = all_sources(folder);
  Weights weights = fitted_weights();
  std::vector<Tally> tallies = tallies_of(sources, weights);
  std::vector<Tally> last = tallies;
  Weights next = weights;
  for (int round = 0; round < kRounds; ++round) {
    next = fitted_without(last, sources.size(), next);
    last = tallies_of(sources, next);
    const bool is_better = merit_of(last) > merit_of(tallies);
    fmt::print("The fit has a merit of {:.2f} against the table's {:.2f}, so the table is {}.\n\n",
               merit_of(last), merit_of(tallies), is_better ? "replaced" : "kept");
    if (is_better) std::tie(weights, tallies) = std::tie(next, last);
  }
  write_table(weights);

  const auto real = static_cast<std::size_t>(
      std::ranges::find(sources, kSimulated, &Source::origin) - sources.begin());
  // These fits start from the guess, since the table has seen every source.
  std::vector<Tally> unseen(real);
  in_parallel(real,
              [&](std::size_t i) { unseen[i] = tally_of(sources[i], fitted_without(tallies, i)); });
  for (std::size_t i = 0; i < real; ++i) {
    if (i == 0)
      fmt::print(
          "| labelled | events | F1, left out | F1, fitted | precision | recall | false while "
          "young |\n");
    if (i > 0 && sources[i].origin != sources[i - 1].origin)
      fmt::print(
          "\n| planted | faults | found, left out | found, fitted | other alerts in 10,000 points "
          "|\n");
    print_row(sources[i], unseen[i], tallies[i]);
  }
  fmt::print("\nLeft out, the real sources have a merit of {:.2f} together.\n", merit_of(unseen));
}

void print_budgets_and_scores(const std::string& folder) {
  std::vector<Source> sources = all_sources(folder);
  fmt::print("| source | F1 | recall |\n");
  const std::vector<Tally> shipped = tallies_of(sources, fitted_weights());
  for (std::size_t i = 0; i < sources.size() && sources[i].origin != kSimulated; ++i)
    fmt::print("| {} | {:.2f} | {:.2f} |\n", sources[i].name, shipped[i].f1(), shipped[i].recall());
  std::erase_if(sources, [](const Source& each) {
    return each.origin != kLabelled || each.incident_size > 0;
  });
  fmt::print("| budget, times the default | precision | recall |\n");
  const auto count = static_cast<double>(sources.size());
  for (const double budget : {0.01, 0.1, 1.0, 10.0, 100.0, 10'000.0}) {
    double precision = 0;
    double recall = 0;
    for (const Tally& tally : tallies_of(sources, fitted_weights(), budget)) {
      precision += tally.precision() / count;
      recall += tally.recall() / count;
    }
    fmt::print("| {} | {:.2f} | {:.2f} |\n", budget, precision, recall);
  }
  print_precision_by_score(tallies_of(sources, fitted_weights()));
}

}  // namespace outlierd::studies
