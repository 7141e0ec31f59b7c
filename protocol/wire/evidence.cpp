#include "protocol/wire/evidence.hpp"

#include <algorithm>
#include <cmath>
#include <protozero/buffer_string.hpp>
#include <protozero/exception.hpp>
#include <protozero/varint.hpp>

#include "protocol/stored/archive.hpp"
#include "protocol/stored/base64.hpp"
#include "protocol/wire/alert_json.hpp"

// The bytes are varints: the count, the times' second differences, and four columns. A column is
// its number of decimals and then each number's difference from the last, with 0 for none; or
// kAsDoubles and then the numbers as they are.
namespace outlierd {
namespace {

constexpr std::array kColumns{&ShownPoint::value, &ShownPoint::expected, &ShownPoint::lower,
                              &ShownPoint::upper};
constexpr int kMostDecimals = 22;  // a double holds these powers of ten exactly
constexpr int kAsDoubles = kMostDecimals + 1;
constexpr double kLargestExact = 1e15;
constexpr std::uint64_t kMostPoints = 1024;

void put(std::int64_t number, std::string& bytes) {
  protozero::add_varint_to_buffer(&bytes, protozero::encode_zigzag64(number));
}

std::int64_t get(std::string_view& bytes) {
  const char* at = bytes.data();
  const std::uint64_t number = protozero::decode_varint(&at, bytes.end());
  bytes.remove_prefix(at - bytes.data());
  return protozero::decode_zigzag64(number);
}

std::int64_t wrapping_sum(std::int64_t a, std::int64_t b) {
  return static_cast<std::int64_t>(static_cast<std::uint64_t>(a) + static_cast<std::uint64_t>(b));
}

struct Scale {
  explicit Scale(int count) : decimals(count), power(std::pow(10, std::abs(count))) {}

  [[nodiscard]] double count_of(double x) const {
    return std::round(decimals < 0 ? x / power : x * power);
  }
  [[nodiscard]] double number_of(double count) const {
    return decimals < 0 ? count * power : count / power;
  }

  int decimals;
  double power;
};

int decimals_of_values(std::span<const ShownPoint> points) {
  constexpr int kMostTried = 9;
  Scale scale(0);
  for (const ShownPoint& point : points) {
    while (!std::isnan(point.value) &&
           scale.number_of(scale.count_of(point.value)) != point.value) {
      if (scale.decimals == kMostTried) return kAsDoubles;
      scale = Scale(scale.decimals + 1);
    }
  }
  const auto is_exact = [&](const ShownPoint& point) {
    return std::isnan(point.value) || scale.number_of(scale.count_of(point.value)) == point.value;
  };
  return std::ranges::all_of(points, is_exact) ? scale.decimals : kAsDoubles;
}

int decimals_of_band(std::span<const ShownPoint> points) {
  double narrowest = INFINITY;
  for (const ShownPoint& point : points)
    narrowest = std::fmin(narrowest, std::abs(point.upper - point.lower));
  const double decimals = std::isinf(narrowest) ? 0 : std::ceil(-std::log10(narrowest / 50));
  return std::abs(decimals) <= kMostDecimals ? static_cast<int>(decimals) : kAsDoubles;
}

void put_column(std::span<const ShownPoint> points, double ShownPoint::* column, int decimals,
                std::string& bytes) {
  const Scale scale(decimals);
  const auto is_too_large = [&](const ShownPoint& point) {
    return std::abs(scale.count_of(point.*column)) > kLargestExact;
  };
  const bool as_doubles = decimals == kAsDoubles || std::ranges::any_of(points, is_too_large);
  put(as_doubles ? kAsDoubles : decimals, bytes);
  std::int64_t last = 0;
  for (const ShownPoint& point : points) {
    if (as_doubles) {
      ArchiveWriter{bytes}(point.*column);
    } else if (std::isnan(point.*column)) {
      put(0, bytes);
    } else {
      const auto count = static_cast<std::int64_t>(scale.count_of(point.*column));
      const std::int64_t difference = count - std::exchange(last, count);
      put(difference < 0 ? difference : difference + 1, bytes);
    }
  }
}

void get_column(std::string_view& bytes, double ShownPoint::* column,
                std::span<ShownPoint> points) {
  const Scale scale(
      static_cast<int>(std::clamp<std::int64_t>(get(bytes), -kMostDecimals, kAsDoubles)));
  std::int64_t count = 0;
  for (ShownPoint& point : points) {
    if (scale.decimals == kAsDoubles) {
      ArchiveReader{bytes}(point.*column);
      bytes.remove_prefix(sizeof(double));
    } else if (const std::int64_t code = get(bytes); code != 0) {
      count = wrapping_sum(count, code < 0 ? code : code - 1);
      point.*column = scale.number_of(static_cast<double>(count));
    }
  }
}

std::vector<ShownPoint> points_of(std::string_view bytes) try {
  std::vector<ShownPoint> points(std::min<std::uint64_t>(get(bytes), kMostPoints));
  Micros time = 0;
  Micros step = 0;
  for (ShownPoint& point : points) {
    step = wrapping_sum(step, get(bytes));
    point.time = time = wrapping_sum(time, step);
    ArchiveReader::require(time >= kEarliestTime && time <= kLatestTime);
  }
  for (const auto column : kColumns) get_column(bytes, column, points);
  return points;
} catch (const protozero::exception&) {
  return {};
} catch (const DamagedData&) {
  return {};
}

}  // namespace

std::string evidence_body(std::uint64_t id, std::span<const ShownPoint> points) {
  std::string bytes;
  put(std::ssize(points), bytes);
  Micros time = 0;
  Micros step = 0;
  for (const ShownPoint& point : points) {
    const Micros next = point.time - std::exchange(time, point.time);
    put(next - std::exchange(step, next), bytes);
  }
  const int of_band = decimals_of_band(points);
  for (const auto column : kColumns)
    put_column(points, column, column == kColumns[0] ? decimals_of_values(points) : of_band, bytes);
  return JsonWriter()
      .field("id", format_id(id))
      .field("points", to_base64(bytes))
      .end_object()
      .take();
}

// What led up to the event keeps the band that it had then; a later model has been bent by it.
void Evidence::add(const ShownPoint& point) {
  ShownPoint& known = points_.try_emplace(point.time, point).first->second;
  const bool is_better = !std::isnan(point.expected) && point.time > alert_.time.micros;
  if (is_better || std::isnan(known.expected)) known = point;
  known.value = point.value;
}

void Evidence::add_stored(const Json& message) {
  for (const ShownPoint& point : points_of(from_base64(message["points"].text()))) add(point);
}

void Evidence::add_recent(const Json& series) {
  const Micros onset = alert_.time.micros;
  constexpr std::ptrdiff_t kOnEachSide = 128;
  std::vector<ShownPoint> recent;
  for (const Json& each : series["points"].elements()) {
    const auto at = [&](const char* key) { return each[key].number().value_or(kMissing); };
    recent.push_back({parse_time(each["time"]).value_or(Time{}).micros, at("value"), at("expected"),
                      at("lower"), at("upper")});
  }
  if (recent.empty() || onset < recent.front().time) return;
  const std::ptrdiff_t middle =
      std::ranges::lower_bound(recent, onset, {}, &ShownPoint::time) - recent.begin();
  for (std::ptrdiff_t i = std::max<std::ptrdiff_t>(middle - kOnEachSide, 0);
       i < std::min(middle + kOnEachSide, std::ssize(recent)); ++i)
    add(recent[i]);
}

std::vector<ShownPoint> Evidence::points() const {
  std::vector<ShownPoint> points;
  points.reserve(points_.size());
  for (const auto& [time, point] : points_) {
    const bool is_own = time == alert_.time.micros && point.value == alert_.value &&
                        alert_.type != AlertType::kLimit;
    points.push_back(
        is_own ? ShownPoint{time, point.value, alert_.expected, alert_.lower, alert_.upper}
               : point);
  }
  return points;
}

void write_points(std::span<const ShownPoint> points, JsonWriter& json) {
  json.begin_array();
  for (const ShownPoint& point : points) {
    json.begin_object().field("time", Time{point.time}).field("value", point.value);
    json.field("expected", point.expected).field("lower", point.lower).field("upper", point.upper);
    json.end_object();
  }
  json.end_array();
}

}  // namespace outlierd
