#include "tests/studies/labelled.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <filesystem>
#include <future>
#include <map>

#include "protocol/files/text_file.hpp"
#include "protocol/json.hpp"
#include "tests/studies/kinds.hpp"
#include "tests/support/files.hpp"
#include "tests/support/live.hpp"

namespace outlierd::studies {
namespace {

struct Stream {
  std::vector<Observation> observations;
  std::vector<std::array<Micros, 3>> incidents;  // from, start, until
  Micros scored_from = 0;
  Step step;
};

struct Source {
  std::string name;
  std::map<std::string, Stream> streams;
};

class Reader final : public ObservationSink {
 public:
  explicit Reader(Source& source) : source_(source) {}

  std::string_view take(std::string_view series, const Observation& observation) override {
    source_.streams[std::string(series)].observations.push_back(observation);
    return {};
  }
  Time now() override { return {}; }

 private:
  Source& source_;
};

std::vector<Source> read_sources(const std::filesystem::path& folder) {
  std::vector<Source> sources;
  for (const auto& entry : std::filesystem::directory_iterator(folder)) {
    if (entry.path().extension() != ".json") continue;
    Source& source = sources.emplace_back(Source{entry.path().stem(), {}});
    Reader reader(source);
    ObservationFile(TextFile(folder / (source.name + ".csv.gz"), {}, {}), {}, testing::in_utc())
        .read(reader, [&](const LineError& /*error*/) {
          throw std::runtime_error(source.name + " has a bad line");
        });
    const Json labels = Json::parse(read_text(entry.path()));
    for (const auto& [name, own] : labels.members()) {
      Stream& stream = source.streams[name];
      stream.scored_from = own["scored_from"].count() * kSecond;
      stream.step = {own["step"].count() * kSecond};
      for (const Json& incident : own["events"].elements()) {
        const auto at = [&](std::size_t i) { return incident.elements().at(i).count() * kSecond; };
        stream.incidents.push_back({at(0), at(1), at(2)});
      }
    }
  }
  std::ranges::sort(sources, {}, &Source::name);
  return sources;
}

struct Tally {
  double incidents = 0;
  double found = 0;
  double told_of_found = 0;
  double stray = 0;
  double stray_while_young = 0;
  std::vector<std::pair<double, bool>> scores;  // and whether the alert was about an incident

  [[nodiscard]] double f1() const { return 2 * found / (found + stray + incidents); }
  [[nodiscard]] double precision() const { return found / (found + stray); }
  [[nodiscard]] double recall() const { return found / incidents; }
};

void add_stream(Tally& tally, const Stream& stream, const testing::Live& live) {
  std::vector<Alert> firsts;
  std::ranges::copy_if(live.alerts, std::back_inserter(firsts),
                       [](const Alert& alert) { return alert.revision == 1; });
  const auto outcomes = live.outcomes();
  const auto is_in = [&](std::size_t i, const std::array<Micros, 3>& incident) {
    return firsts[i].detected_at.micros >= incident[0] &&
           firsts[i].detected_at.micros <= incident[2];
  };
  for (const auto& incident : stream.incidents) {
    if (incident[1] < stream.scored_from) continue;
    double told = 0;
    bool stands = false;
    for (std::size_t i = 0; i < firsts.size(); ++i) {
      if (!is_in(i, incident)) continue;
      ++told;
      stands |= outcomes[i].state != AlertState::kRetracted || outcomes[i].superseded_by;
    }
    ++tally.incidents;
    tally.found += stands ? 1 : 0;
    tally.told_of_found += stands ? told : 0;
  }
  for (std::size_t i = 0; i < firsts.size(); ++i) {
    const bool is_true = std::ranges::any_of(
        stream.incidents, [&](const auto& incident) { return is_in(i, incident); });
    const bool is_young = firsts[i].detected_at.micros < stream.scored_from;
    if (!is_true) ++(is_young ? tally.stray_while_young : tally.stray);
    if (!is_young) tally.scores.emplace_back(firsts[i].score, is_true);
  }
}

// `budget` is a multiple of the default.
Tally tally_of(const Source& source, const Parts& parts, double budget) {
  Tally tally;
  for (const auto& [name, stream] : source.streams) {
    Settings settings;
    settings.parts = parts;
    settings.false_alert_every =
        Extent{std::llround(budget * settings.points_for_each_false_alert(stream.step))};
    testing::Live live(settings, stream.step.length, name);
    for (const Observation& each : stream.observations) live.feed_at(each.time.micros, each.value);
    add_stream(tally, stream, live);
  }
  return tally;
}

std::vector<Tally> tallies_of(const std::vector<Source>& sources, const Parts& parts,
                              double budget = 1) {
  std::vector<std::future<Tally>> jobs;
  jobs.reserve(sources.size());
  for (const Source& source : sources)
    jobs.push_back(std::async(std::launch::async, tally_of, std::cref(source), parts, budget));
  std::vector<Tally> tallies(jobs.size());
  std::ranges::transform(jobs, tallies.begin(), [](auto& job) { return job.get(); });
  return tallies;
}

double mean_over(const std::vector<Tally>& tallies, double (Tally::*figure)() const) {
  double sum = 0;
  for (const Tally& tally : tallies) sum += (tally.*figure)();
  return sum / static_cast<double>(tallies.size());
}

std::string f1_cells(const std::vector<Tally>& tallies) {
  std::string cells;
  for (const Tally& tally : tallies) cells += fmt::format(" {:.2f} |", tally.f1());
  return cells;
}

std::string name_cells(const std::vector<Source>& sources) {
  std::string cells;
  for (const Source& source : sources) cells += fmt::format(" {} |", source.name);
  return cells;
}

void print_defaults(const std::vector<Source>& sources) {
  const auto tallies = tallies_of(sources, {});
  for (std::size_t i = 0; i < sources.size(); ++i) {
    const Tally& tally = tallies[i];
    fmt::print("| {} | {} | {} | {:.2f} | {:.2f} | {:.2f} | {:.2f} | {:.1f} |\n", sources[i].name,
               sources[i].streams.size(), tally.incidents, tally.f1(), tally.precision(),
               tally.recall(), tally.told_of_found / tally.found,
               tally.stray_while_young / static_cast<double>(sources[i].streams.size()));
  }
}

void print_precision_by_score(const std::vector<Tally>& tallies) {
  constexpr std::array kBounds{0.0, 6.0, 8.0, 12.0, 20.0, 301.0};
  fmt::print("\n| score | alerts | about an incident |\n");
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

void print_worth_of_parts(const std::string& folder) {
  constexpr int kSeriesOfAKind = 10;
  constexpr std::array kNames{"departures",
                              "errors",
                              "level",
                              "noise",
                              "trend",
                              "spells",
                              "repeats",
                              "habits",
                              "chatter",
                              "noise law",
                              "precedent: lately",
                              "precedent: time of day",
                              "precedent: often"};
  static_assert(kNames.size() == static_cast<std::size_t>(Part::kOften) + 1);
  const auto servers = read_sources(folder + "/labelled");
  const auto sensors = read_sources(folder + "/sensors");
  fmt::print("| without |{} mean |{} kinds that fail |\n", name_cells(servers),
             name_cells(sensors));
  for (std::size_t row = 0; row <= kNames.size(); ++row) {
    Parts parts;
    if (row > 0) parts.leave_out(static_cast<Part>(row - 1));
    std::vector<std::string_view> failed;
    for (const SeriesKind& kind : series_kinds()) {
      if (!run_kind(kind, kSeriesOfAKind, parts).holds()) failed.emplace_back(kind.name);
    }
    const auto tallies = tallies_of(servers, parts);
    fmt::print("| {} |{} {:.3f} |{} {} |\n", row > 0 ? kNames[row - 1] : "nothing",
               f1_cells(tallies), mean_over(tallies, &Tally::f1),
               f1_cells(tallies_of(sensors, parts)), fmt::join(failed, ", "));
  }
}

void print_budgets_and_scores(const std::string& folder) {
  constexpr std::array kBudgets{0.01, 0.1, 0.3, 1.0, 3.0, 10.0, 100.0, 10'000.0};
  const auto sources = read_sources(folder + "/labelled");
  fmt::print(
      "| source | series | incidents | F1 | precision | recall | told for each found | false a "
      "series while young |\n");
  print_defaults(sources);
  print_defaults(read_sources(folder + "/sensors"));

  fmt::print("\n| budget, times the default | precision | recall |{}\n", name_cells(sources));
  std::vector<std::vector<Tally>> rows;
  for (const double budget : kBudgets) {
    const auto& tallies = rows.emplace_back(tallies_of(sources, {}, budget));
    fmt::print("| {} | {:.2f} | {:.2f} |{}\n", budget, mean_over(tallies, &Tally::precision),
               mean_over(tallies, &Tally::recall), f1_cells(tallies));
  }
  fmt::print("\n| left out | the others' best budget | its F1 there |\n");
  for (std::size_t out = 0; out < sources.size(); ++out) {
    const auto best = std::ranges::max_element(rows, {}, [&](const std::vector<Tally>& row) {
      return mean_over(row, &Tally::f1) * static_cast<double>(row.size()) - row[out].f1();
    });
    fmt::print("| {} | {} | {:.2f} |\n", sources[out].name, kBudgets[best - rows.begin()],
               (*best)[out].f1());
  }
  print_precision_by_score(rows[std::ranges::find(kBudgets, 1.0) - kBudgets.begin()]);
}

}  // namespace outlierd::studies
