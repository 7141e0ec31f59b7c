#include "protocol/stored/snapshot_format_1.hpp"

#include <array>
#include <optional>
#include <tuple>
#include <vector>

#include "core/stream/alerts/life_cycle.hpp"
#include "core/stream/intake/angle_unwrapper.hpp"
#include "core/stream/intake/pace.hpp"
#include "protocol/stored/archive.hpp"

// Format 1 was the members of that release's classes, in order. They are named here only where the
// conversion needs them; the rest pass through as they are.
namespace outlierd {
namespace {

using I64 = std::int64_t;
using U64 = std::uint64_t;
using U32 = std::uint32_t;
using U8 = std::uint8_t;
using Doubles = std::vector<double>;

template <class... Types>
struct Fields {
  std::tuple<Types...> all;

  template <class Archive>
  void visit(Archive& archive) {
    std::apply(archive, all);
  }
};

using OldObservation = Fields<I64, std::int16_t, double>;
using OldStep = Fields<I64, std::int32_t>;
using OldPosition = Fields<I64, I64, I64>;
using OldGrid = Fields<OldStep, bool, bool, OldPosition, OldPosition, I64, U32, bool, U32, I64,
                       std::optional<OldObservation>, bool, U32, I64>;
using OldAggregator = Fields<std::vector<Fields<I64, double, double, I64>>, std::optional<I64>,
                             std::optional<I64>, std::optional<I64>>;
using OldWindow = Fields<Doubles, std::vector<I64>, I64, I64, I64, U32, U32>;
using OldTransform = Fields<U8, double, double, double>;

struct OldSeason {
  Fields<std::vector<U64>, I64, I64, I64, double, bool, bool, U32, double, U32, double, double, U32,
         float, double, double, double, U32, double, U32>
      fields;

  template <class Archive>
  void visit(Archive& archive) {
    archive(fields);
    // Nothing is doubted, and no shift is under way.
    if constexpr (!Archive::kReads) archive(0.0, U32{0}, 0.0);
  }
};

using OldCandidate = Fields<OldSeason, std::vector<float>, double, bool, double, double, double,
                            std::array<double, 4>>;
using OldSeasons = Fields<std::vector<OldCandidate>, U8, double, double, double, bool>;
using OldHistory = Fields<OldWindow, OldStep, OldTransform, OldSeasons, std::vector<float>,
                          std::vector<Fields<U64, double, double>>, std::int32_t, bool>;
using OldPredictor = Fields<Doubles, Doubles, Doubles, Doubles, bool, Doubles, double>;
using OldDynamics =
    Fields<OldPredictor, std::array<double, 5>, std::array<std::int32_t, 7>, std::array<Doubles, 4>,
           std::optional<double>, bool, double, I64, std::vector<Fields<I64, U8, double, double>>>;
// What the judge of that release kept; none of it carries over.
using OldEvidence = std::array<U8, 1357>;
using OldStuckWatch = Fields<double, I64, I64, std::array<float, 4>>;

struct OldEvent {
  Event event;

  void visit(ArchiveReader& archive) {
    Alert& a = event.alert;
    archive(a.id, a.revision, a.state, a.final, a.history, a.type, a.type_probabilities, a.time,
            a.length, a.detected_at, a.ended_at, a.superseded_by, a.value, a.expected, a.lower,
            a.upper, a.effect, a.std_error, a.relative_effect, a.statistic, a.score, a.reason);
    Alarm& cause = event.cause;
    U64 channel = 0;
    bool was_news = false;
    archive(channel, cause.size, cause.statistic, cause.score, was_news);
    archive(event.opened_slot, cause.first_slot, event.onset_slot, event.last_slot, event.age,
            event.band, event.peak, event.shift, event.level_before, event.held_share,
            event.is_muted, event.is_frozen, event.is_held, event.is_surprised);
    constexpr U64 kChannelOfNoise = 7;
    if (channel > 0) cause.basis = channel == kChannelOfNoise ? Basis::kNoise : Basis::kLevel;
    cause.usual = kMissing;
    if (event.shift == 0) event.level_before = kMissing;
  }
};

struct OldWatcher {
  std::vector<OldEvent> events;
  Fields<U64, U64, I64> numbering;  // the seed, the count of events, the last slot reported
  Fields<I64, I64, I64, I64, double> schedule;
  double stagger = 0;
  Fields<bool, bool> readiness;
  std::optional<double> season_ratio;
  Fields<I64, I64> first_slots;
  Fields<U32, U32, U8> refits;
  OldHistory history;
  OldDynamics dynamics;

  void visit(ArchiveReader& archive) {
    bool is_stuck = false;
    OldStuckWatch stuck_watch;
    bool is_noiseless = false;
    OldEvidence evidence{};
    archive(events, is_stuck, stuck_watch, numbering, schedule, readiness, is_noiseless,
            season_ratio, first_slots, stagger, refits, history, dynamics, evidence);
  }
};

template <U32 Version, class... Parts>
struct Section : Fields<const Parts&...> {
  static constexpr U32 kVersion = Version;
};

template <U32 Version, class... Parts>
void write_section(ArchiveWriter& writer, const Parts&... parts) {
  writer.section(Section<Version, Parts...>{{{parts...}}});
}

}  // namespace

std::string convert_snapshot_of_format_1(std::string_view content) {
  Fields<U64, U64, U64, U64> identity;  // the seed, two fingerprints, the count of observations
  std::optional<I64> last_arrival;
  bool is_live = false;
  bool keeps_time = false;
  std::vector<OldEvent> silence;
  Fields<std::vector<OldObservation>, std::optional<OldGrid>, OldAggregator> slots;
  double last_total = 0;
  std::optional<OldWatcher> watcher;
  ArchiveReader reader(content);
  reader(identity, last_arrival, is_live, keeps_time, silence, slots, last_total, watcher);
  ArchiveReader::require(reader.rest().empty());

  std::string converted;
  ArchiveWriter writer(converted);
  std::vector<Alert> silent;
  silent.reserve(silence.size());
  for (const OldEvent& old : silence) silent.push_back(old.event.alert);
  writer(identity, U64{0}, last_arrival, last_arrival, is_live, silent);
  const Fields<double, double, double, double, double, U32> counter{
      {last_total, 0, kMissing, 0, 0, 0}};
  write_section<1>(writer, keeps_time, slots, Pace{}, counter, AngleUnwrapper{});
  writer(watcher.has_value());
  if (!watcher) return converted;

  const std::array<double, 2> season_level{};
  write_section<1>(writer, watcher->schedule, watcher->stagger, watcher->readiness,
                   watcher->season_ratio.has_value(), watcher->first_slots, watcher->refits,
                   season_level, Absurdities{}, NoiseLaw{}, watcher->history, watcher->dynamics);
  write_section<0>(writer);
  std::vector<Event> events;
  events.reserve(watcher->events.size());
  for (const OldEvent& old : watcher->events) events.push_back(old.event);
  write_section<LifeCycle::kVersion>(writer, events, watcher->numbering);
  return converted;
}

}  // namespace outlierd
