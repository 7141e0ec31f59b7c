#include "tests/fuzz/targets.hpp"

#include <algorithm>
#include <array>

#include "config/config.hpp"
#include "core/incidents/grouper.hpp"
#include "core/references/collector.hpp"
#include "protocol/files/calendar_file.hpp"
#include "protocol/input_error.hpp"
#include "protocol/snappy.hpp"
#include "protocol/stored/archive.hpp"
#include "protocol/stored/base64.hpp"
#include "protocol/stored/record.hpp"
#include "protocol/stored/snapshot.hpp"
#include "protocol/stored/sqlite_pages.hpp"
#include "protocol/wire/alert_json.hpp"
#include "protocol/wire/evidence.hpp"
#include "protocol/wire/incident_json.hpp"
#include "protocol/wire/json.hpp"
#include "protocol/wire/mqtt_payload.hpp"
#include "protocol/wire/remote_write.hpp"
#include "protocol/wire/series_json.hpp"
#include "protocol/wire/sparkplug_nodes.hpp"
#include "protocol/wire/verdict_json.hpp"
#include "tests/support/files.hpp"

namespace outlierd::testing {
namespace {

// With a true checksum, or hardly any input would get past it.
std::string sealed(std::string_view content, std::uint32_t format) {
  std::string envelope = new_envelope(format, content.size()).append(content);
  seal(envelope);
  return envelope;
}

// What a daemon would do next with a series that it has restored.
void go_on(Monitor monitor) {
  constexpr int kPoints = 24;
  constexpr int kSpikeAt = 8;
  Settings settings;
  settings.warn_ahead = Extent{kPoints};
  std::vector<Alert> alerts;
  series_json("s", monitor, settings);
  points_ahead(monitor, settings, kPoints);
  verdict_json("s", monitor, settings, {monitor.intake().last_time()}, {});
  const Micros step = monitor.intake().step(settings).value_or(Step{kHour}).length;
  Micros time = std::clamp(monitor.intake().last_time(), kEarliestTime, kLatestTime);
  for (int i = 0; i < kPoints && step < kLatestTime - time; ++i) {
    time += step;
    monitor.observe(settings, {{time}, i == kSpikeAt ? 1e5 : 100.0 + i % 3}, {time}, alerts);
  }
  monitor.tick(settings, kLatestTime, alerts);
  monitor.close(settings, time, alerts);
  for (const Alert& alert : alerts) alert_body("s", alert);
  encode_snapshot(monitor);
}

// With every series as a member in this role, and its results thrown away.
class AnyMember final : public Collector::Context {
 public:
  explicit AnyMember(Link::Role role) : role_(role) {}

  [[nodiscard]] const Settings& settings_of(std::string_view /*series*/) const override {
    return settings_;
  }
  [[nodiscard]] std::optional<Link> link_of(std::string_view /*series*/,
                                            std::string_view /*collector*/) const override {
    return Link{role_, "s"};
  }
  void refer(std::string_view /*series*/, std::uint8_t /*place*/, Time /*time*/,
             const Reference& /*reference*/) override {}
  void derive(std::string_view /*series*/, const Observation& /*point*/,
              const Breakdown& /*breakdown*/, bool /*history*/) override {}

 private:
  Link::Role role_;
  Settings settings_;
};

void go_on_collecting(const Collector& decoded) {
  constexpr Micros kFirst = 54 * kYear;
  for (const auto role : {Link::Role::kPeer, Link::Role::kPart, Link::Role::kDriven}) {
    Collector collector = decoded;
    AnyMember context(role);
    for (int i = 0; i < 24; ++i) {
      const Micros time = kFirst + i / 4 * kHour;
      collector.take(std::to_string(i % 4), {{time}, 100.0 + i}, {time}, false, context);
    }
    collector.tick(kLatestTime, context);
    collector.flush(true, context);
    encode_collector(collector);
  }
}

void go_on_grouping(std::string_view bytes) {
  Grouper::State state;
  ArchiveReader{bytes}(state);
  Grouper grouper({[](auto traits) { return std::vector<std::int64_t>(traits.size(), 9); }});
  grouper.restore(std::move(state));
  grouper.take({{.id = 1, .series = "cpu,host=a"}}, 0);
  grouper.give_up_before(kLatestTime);
  for (const IncidentReport& report : grouper.next_reports(kHour)) incident_body(report, 0, {});
}

void read_target(std::string_view target, const std::string& bytes) {
  Gathered gathered;
  if (target == "lines") {
    ObservationParser({}, in_utc()).parse(bytes, gathered);
  } else if (target == "file") {
    read_into(gathered, TextFile::of_bytes(bytes, "fuzz.csv"));
  } else if (target == "remote_write") {
    parse_remote_write(bytes, {}, {}, gathered);
    unpack_snappy(bytes, std::size_t{1} << 20);
  } else if (target == "mqtt") {
    MqttPayload({"topic", bytes}, {}, in_utc()("topic"), {}, 0).hand_over(gathered);
    filters_matching(bytes);
  } else if (target == "sparkplug") {
    sparkplug::Nodes nodes({}, std::size_t{1} << 20);
    for (const char* kind : {"NDATA/n", "NBIRTH/n", "DBIRTH/n/d", "DDATA/n/d", "NDEATH/n"})
      nodes.read(std::string("spBv1.0/g/") + kind, bytes, 0).hand_over(gathered, {});
    nodes.read("spBv1.0/" + bytes, "", 0);
  } else if (target == "request") {
    static_cast<void>(Json::parse(bytes).dump());
  } else if (target == "calendar") {
    parse_calendar(bytes, "fuzz.csv");
  } else if (target == "config") {
    // These keys would have the fuzzer open files of its own invention.
    if (std::ranges::none_of(
            std::array{"_file", "calendar", "zone", "\\u", "\\U"},
            [&](const char* key) { return bytes.find(key) != std::string::npos; })) {
      parse_config(bytes, "fuzz.toml");
    }
  } else if (target == "record") {
    const Record record = Record::decode(sealed(bytes, Record::kFormat));
    Entry entry;
    for (EntryReader reader(record.payload); reader.next(entry);) {
      gathered.take(entry.series, entry.observation);
    }
  } else if (target == "snapshot" || target == "snapshot_1") {
    go_on(decode_snapshot(sealed(bytes, target == "snapshot" ? kSnapshotFormat : 1)));
  } else if (target == "collector") {
    go_on_collecting(decode_collector(sealed(bytes, kSnapshotFormat)));
  } else if (target == "grouping") {
    go_on_grouping(bytes);
  } else if (target == "evidence") {
    Evidence evidence({});
    evidence.add_stored(Json::parse(R"({"points":")" + to_base64(bytes) + R"("})"));
    JsonWriter json;
    write_points(evidence.points(), json);
  } else if (target == "pages") {
    constexpr std::size_t kSmallestPage = 512;
    const ReadAt read = [&](std::uint64_t at, std::size_t size) {
      return bytes.substr(std::min(at, bytes.size()), size);
    };
    for_each_loose_row(read, bytes.size(), kSmallestPage, [](const LooseRow& /*row*/) {});
  } else {
    throw std::invalid_argument("there is no such fuzz target");
  }
}

}  // namespace

void fuzz(std::string_view target, std::string_view bytes) {
  try {
    read_target(target, std::string(bytes));
  } catch (const InputError&) {
    return;
  } catch (const DamagedData&) {
    return;
  }
}

}  // namespace outlierd::testing
