#include "tests/studies/sources.hpp"

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <map>

#include "protocol/files/text_file.hpp"
#include "protocol/text/time_text.hpp"
#include "protocol/wire/json.hpp"
#include "tests/studies/kinds.hpp"
#include "tests/studies/sales.hpp"
#include "tests/studies/studies.hpp"
#include "tests/support/files.hpp"
#include "tests/support/live.hpp"

namespace outlierd::studies {
namespace {

namespace fs = std::filesystem;
using enum Source::Origin;
using testing::Random;

// The tests use the seeds below this.
constexpr std::uint64_t kFirstSeed = 1000;

class Reader final : public ObservationSink {
 public:
  std::string_view take(std::string_view series, const Observation& observation) override {
    Stream& stream = streams[std::string(series)];
    stream.name = series;
    if (!std::isnan(observation.value)) stream.observations.push_back(observation);
    return {};
  }
  Time now() override { return {}; }

  std::map<std::string, Stream> streams;
};

std::map<std::string, Stream> read_streams(const fs::path& file) {
  Reader reader;
  ObservationFile(TextFile(file, {}, {}), {}, testing::in_utc())
      .read(reader, [&](const LineError& error) {
        throw std::runtime_error(file.string() + ": " + error.cause);
      });
  return std::move(reader.streams);
}

std::vector<fs::path> files_in(const fs::path& folder, std::string_view extension) {
  std::vector<fs::path> files;
  for (const auto& entry : fs::directory_iterator(folder)) {
    if (entry.path().extension() == extension) files.push_back(entry.path());
  }
  std::ranges::sort(files);
  return files;
}

Micros step_of(const Stream& stream) {
  std::vector<double> gaps;
  for (std::size_t t = 1; t < stream.observations.size(); ++t) {
    gaps.push_back(static_cast<double>(stream.observations[t].time.micros -
                                       stream.observations[t - 1].time.micros));
  }
  return static_cast<Micros>(median_of(gaps));
}

Source labelled(const fs::path& labels_file, std::int64_t incident_size) {
  // The fit counts a false alert again for each stretch that it lasts, and those of the youth too.
  Source source{.name = labels_file.stem(), .false_cost = 0.8, .incident_size = incident_size};
  auto streams = read_streams(fs::path(labels_file).replace_extension(".csv.gz"));
  const Json labels = Json::parse(read_text(labels_file));
  double count = 0;
  for (const auto& [key, own] : labels.members()) {
    Subject& subject = source.subjects.emplace_back();
    for (auto& [name, stream] : streams) {
      if (name == key || name.ends_with("host=" + key))
        subject.streams.push_back(std::move(stream));
    }
    subject.scored_from = own["scored_from"].count() * kSecond;
    subject.step = own["step"].count() * kSecond;
    for (const Json& event : own["events"].elements()) {
      const auto at = [&](std::size_t i) { return event.elements().at(i).count() * kSecond; };
      subject.labels.push_back({at(0), at(1), at(2), at(2)});
      ++count;
    }
  }
  // A handful of labels is weak evidence.
  constexpr double kFewLabels = 15;
  source.weight = 6 * count / (count + kFewLabels);
  return source;
}

Source nab(const fs::path& folder) {
  constexpr std::size_t kLongestYouth = 750;
  // Its own rules ask little for a false alert.
  Source source{.name = "nab", .weight = 8, .false_cost = 0.09};
  const Json windows = Json::parse(read_text(folder / "windows.json"));
  for (const auto& [file, own] : windows.members()) {
    Subject& subject =
        source.subjects.emplace_back(Subject{{read_streams(folder / file).begin()->second}});
    const auto& points = subject.streams[0].observations;
    subject.scored_from = points[std::min(points.size() * 15 / 100, kLongestYouth)].time.micros;
    subject.step = step_of(subject.streams[0]);
    for (const Json& window : own.elements()) {
      const auto at = [&](std::size_t i) {
        const std::string text = window.elements().at(i).text();
        const auto civil = parse_rfc3339(text.substr(0, 10) + "T" + text.substr(11, 8) + "Z");
        return (civil ? time_of(*civil, Zone()) : std::nullopt).value_or(Time{}).micros;
      };
      subject.labels.push_back({at(0), at(0), at(1), at(1)});
    }
  }
  return source;
}

// A fault's values are `factor` times what they were, and `share` of the mean more.
struct Planting {
  double factor;
  double share;
  std::size_t length;
  std::size_t within;
};

// In turn, where the series is at work.
void plant(Subject& subject, const std::vector<Planting>& faults, std::size_t first,
           std::size_t spacing, Random& random) {
  auto& points = subject.streams[0].observations;
  double mean = 0;
  for (const Observation& point : points) mean += point.value / static_cast<double>(points.size());
  const auto& calendar = subject.settings.calendar;
  std::size_t turn = random.below(faults.size());
  for (std::size_t t = first + random.below(spacing / 2);; ++t) {
    const Planting& fault = faults[turn % faults.size()];
    if (t + fault.length + 1 >= points.size()) return;
    const Micros start = points[t].time.micros;
    const Calendar::Entry* entry = calendar ? calendar->at(start) : nullptr;
    if (points[t].value < 0.8 * mean || (entry != nullptr && entry->muted)) continue;
    if (points[t + fault.length].time.micros - start >
        2 * static_cast<Micros>(fault.length) * subject.step)
      continue;
    for (Observation& point : std::span(points).subspan(t, fault.length))
      point.value = fault.factor * point.value + fault.share * mean;
    const auto after = [&](std::size_t count) {
      return start + static_cast<Micros>(count) * subject.step;
    };
    subject.labels.push_back({start, start, after(fault.within), after(fault.length + kGrace)});
    t += fault.length + spacing + random.below(spacing / 4);
    ++turn;
  }
}

// A loss of 30%, a leak of 30% or an outage, again and again: no fault may hide the next.
Source planted(const fs::path& file) {
  constexpr double kFalseInPoints = 1e-3;
  constexpr std::size_t kYouth = 672;
  Source source{file.stem().stem(), kPlanted, 1.3};
  Random random(kFirstSeed);
  auto streams = read_streams(file);
  std::erase_if(streams, [](const auto& each) { return each.first.starts_with("driver"); });
  for (const auto& [name, stream] : streams) {
    const Micros step = step_of(stream);
    const auto day = static_cast<std::size_t>(std::max<Micros>(kDay / step, 48));
    for (std::size_t copy = 0; copy < (streams.size() == 1 ? 3U : 1U); ++copy) {
      Subject& subject = source.subjects.emplace_back(
          Subject{{stream}, {}, stream.observations[kYouth].time.micros, step});
      const std::array<Planting, 3> faults{{{0.7, 0, day, day}, {1, 0.3, day, day}, {0, 0, 4, 4}}};
      plant(subject, {faults[(source.subjects.size() - 1) % faults.size()]}, kYouth, 700, random);
      source.false_allowed +=
          kFalseInPoints * static_cast<double>(stream.observations.size() - kYouth);
    }
  }
  return source;
}

Source shops(const std::string& name, const Chain& chain, Source::Origin origin) {
  constexpr std::size_t kYear = 365;
  constexpr double kFalseInYear = 1.4;
  Source source{name, origin, 4};
  Random random(kFirstSeed);
  for (const Shop& shop : chain.shops) {
    Subject subject{{{shop.name, {}}}, {}, shop.days[kYear] * kDay, kDay};
    subject.settings.calendar = chain.calendar;
    for (std::size_t t = 0; t < shop.days.size(); ++t)
      subject.streams[0].observations.push_back({{shop.days[t] * kDay}, std::round(shop.sales[t])});
    plant(subject, {{0.5, 0, 1, 0}, {2, 0, 1, 0}, {0.7, 0, 40, 14}}, kYear, 100, random);
    source.subjects.push_back(std::move(subject));
    source.false_allowed += kFalseInYear * static_cast<double>(shop.days.size() - kYear) / kYear;
  }
  return source;
}

Subject subject_of(const Trial& trial, std::size_t copy) {
  const auto at = [&](std::size_t t) {
    return testing::kStart + static_cast<Micros>(t) * trial.step;
  };
  Subject subject{{{std::to_string(copy), {}}},
                  {},
                  at(trial.learning),
                  trial.step,
                  testing::settings_of(trial.settings)};
  for (std::size_t t = 0; t < trial.values.size(); ++t) {
    if (!std::isnan(trial.values[t]))
      subject.streams[0].observations.push_back({{at(t)}, trial.values[t]});
  }
  for (const Fault& fault : trial.faults) {
    subject.labels.push_back({at(fault.start), at(fault.start), at(fault.start + fault.within),
                              at(fault.start + std::max(fault.length + kGrace, fault.within))});
  }
  return subject;
}

template <class Make>
Source simulated(const std::string& name, std::size_t copies, double false_for_each, Make make) {
  Source source{name, kSimulated, 0.5, {}, false_for_each * static_cast<double>(copies)};
  for (std::size_t copy = 0; copy < copies; ++copy) {
    Random random(kFirstSeed + copy);
    source.subjects.push_back(subject_of(make(random), copy));
  }
  return source;
}

void add_simulated(std::vector<Source>& sources) {
  constexpr double kPointsOfKind = 60'000;
  constexpr std::size_t kPointsOfNoise = 150'000;
  for (const SeriesKind& kind : series_kinds()) {
    Random random(0);
    const auto points = static_cast<double>(count_present(kind.make(random).values));
    const auto copies =
        static_cast<std::size_t>(std::clamp(kind.weight * kPointsOfKind / points, 8.0, 40.0));
    sources.push_back(simulated(kind.name, copies, kind.false_allowed, kind.make));
    sources.back().weight *= kind.weight;
  }
  for (const NoiseKind& kind : noise_kinds()) {
    if (kind.step >= kDay) continue;
    // Heavy tails are known only after a while.
    const bool is_heavy = std::string_view(kind.name).starts_with("Student");
    const std::size_t length = is_heavy ? 30'000 : 5000;
    const double budgets = (is_heavy ? 2.4 : 0.3) * static_cast<double>(length) / 1e4;
    sources.push_back(simulated(kind.name, kPointsOfNoise / length, budgets, [&](Random& random) {
      const double level = random.below(2) == 0 ? 0 : 1000;
      return Trial{kind.step, testing::planted(kind.draw(length, random), 0, level, 1)};
    }));
  }
  for (const SlowKind& kind : slow_kinds()) {
    if (kind.step.months > 0) continue;
    const double budgets =
        std::string_view(kind.name).find("Student") == std::string_view::npos ? 1.1 : 4;
    const double budget =
        static_cast<double>(kind.length) / Settings().points_for_each_false_alert(kind.step);
    sources.push_back(simulated(kind.name, 16, budgets * budget, [&](Random& random) {
      return Trial{kind.step.length, kind.draw(kind.length, random)};
    }));
  }
  sources.push_back(shops("a simulated chain", simulated_chain(20, kFirstSeed), kSimulated));
  sources.back().weight = 1;
}

}  // namespace

std::vector<Source> all_sources(const std::string& folder) {
  const fs::path root = folder;
  std::vector<Source> sources;
  for (const auto& [name, size] :
       {std::pair{"labelled", 0}, {"sensors", 0}, {"machines", 1}, {"servers", 2}}) {
    for (const fs::path& file : files_in(root / name, ".json"))
      sources.push_back(labelled(file, size));
  }
  sources.push_back(nab(root / "nab"));
  for (const char* name : {"driven", "fleets"}) {
    for (const fs::path& file : files_in(root / name, ".gz")) {
      // These are the shops of the next source, without their calendar.
      if (file.filename() != "shops.csv.gz") sources.push_back(planted(file));
    }
  }
  sources.push_back(shops("shops", read_chain(root / "sales" / "rossmann"), kPlanted));
  add_simulated(sources);
  return sources;
}

}  // namespace outlierd::studies
