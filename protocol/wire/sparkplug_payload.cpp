#include "protocol/wire/sparkplug_payload.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <protozero/pbf_reader.hpp>
#include <protozero/pbf_writer.hpp>

#include "core/numeric/statistics.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"
#include "protocol/wire/gzip.hpp"

namespace outlierd::sparkplug {
namespace {

using protozero::pbf_reader;
using Wire = protozero::pbf_wire_type;

enum Type : std::uint8_t {
  kInt8 = 1,
  kInt16,
  kInt32,
  kInt64,
  kUInt8,
  kUInt16,
  kUInt32,
  kUInt64,
  kFloat,
  kDouble,
  kBoolean
};

constexpr std::uint32_t varint(std::uint32_t field) {
  return protozero::tag_and_type(field, Wire::varint);
}
constexpr std::uint32_t nested(std::uint32_t field) {
  return protozero::tag_and_type(field, Wire::length_delimited);
}

// The fields' numbers.
constexpr std::uint32_t kPayloadTime = 1;
constexpr std::uint32_t kMetrics = 2;  // of a payload, and of a template
constexpr std::uint32_t kUuid = 4;
constexpr std::uint32_t kBody = 5;
constexpr std::uint32_t kName = 1;
constexpr std::uint32_t kAlias = 2;
constexpr std::uint32_t kMetricTime = 3;
constexpr std::uint32_t kType = 4;
constexpr std::uint32_t kIsNull = 7;
constexpr std::uint32_t kProperties = 9;
constexpr std::uint32_t kIntValue = 10;
constexpr std::uint32_t kLongValue = 11;
constexpr std::uint32_t kFloatValue = 12;
constexpr std::uint32_t kDoubleValue = 13;
constexpr std::uint32_t kBooleanValue = 14;
constexpr std::uint32_t kTemplateValue = 18;
constexpr std::uint32_t kIsDefinition = 5;
constexpr std::uint32_t kKeys = 1;
constexpr std::uint32_t kValues = 2;
constexpr std::uint32_t kIntProperty = 3;

// The specification has 0 for bad, 192 for good and 500 for stale. OPC has good from 192 to 255.
bool is_of_bad_quality(pbf_reader properties) {
  constexpr std::uint32_t kGood = 192;
  constexpr std::uint32_t kLastGood = 255;
  std::vector<std::string> keys;
  std::vector<pbf_reader> values;
  while (properties.next()) {
    const std::uint32_t field = properties.tag_and_type();
    if (field == nested(kKeys)) {
      keys.push_back(properties.get_string());
    } else {
      field == nested(kValues) ? values.push_back(properties.get_message()) : properties.skip();
    }
  }
  const auto place = static_cast<std::size_t>(std::ranges::find(keys, "Quality") - keys.begin());
  if (place >= std::min(keys.size(), values.size()) ||
      !values[place].next(kIntProperty, Wire::varint))
    return false;
  const std::uint32_t quality = values[place].get_uint32();
  return quality < kGood || quality > kLastGood;
}

Metric metric_of(pbf_reader reader, std::size_t depth);

std::vector<Metric> members_of(pbf_reader instance, std::size_t depth) {
  constexpr std::size_t kDeepest = 16;
  if (depth > kDeepest) throw InputError("its templates are nested over 16 deep");
  std::vector<Metric> members;
  while (instance.next()) {
    if (instance.tag_and_type() == nested(kMetrics)) {
      members.push_back(metric_of(instance.get_message(), depth));
    } else if (instance.tag_and_type() != varint(kIsDefinition)) {
      instance.skip();
    } else if (instance.get_uint64() != 0) {
      return {};
    }
  }
  return members;
}

Metric metric_of(pbf_reader reader, std::size_t depth) {
  Metric metric;
  while (reader.next()) {
    switch (reader.tag_and_type()) {
      case nested(kName):
        metric.name = reader.get_string();
        break;
      case varint(kAlias):
        metric.alias = reader.get_uint64();
        break;
      case varint(kMetricTime):
        metric.milliseconds = reader.get_uint64();
        break;
      case varint(kType):
        metric.type = reader.get_uint32();
        break;
      case varint(kIsNull):
        metric.is_missing |= reader.get_uint64() != 0;
        break;
      case nested(kProperties):
        metric.is_missing |= is_of_bad_quality(reader.get_message());
        break;
      case varint(kIntValue):
      case varint(kLongValue):
        metric.integer = reader.get_uint64();
        break;
      case protozero::tag_and_type(kFloatValue, Wire::fixed32):
        // 21.3, and not the 21.299999237 that a float makes of it.
        metric.real = parse_finite(fmt::format("{}", reader.get_float())).value_or(kMissing);
        break;
      case protozero::tag_and_type(kDoubleValue, Wire::fixed64):
        metric.real = reader.get_double();
        break;
      case nested(kTemplateValue):
        metric.members = members_of(reader.get_message(), depth + 1);
        break;
      default:
        reader.skip();
    }
  }
  return metric;
}

// Returns the body, if the payload says that it is compressed.
std::optional<std::string> read_into(Payload& payload, std::string_view bytes) try {
  std::string body;
  bool is_compressed = false;
  for (pbf_reader reader(bytes.data(), bytes.size()); reader.next();) {
    switch (reader.tag_and_type()) {
      case varint(kPayloadTime):
        payload.milliseconds = reader.get_uint64();
        break;
      case nested(kMetrics):
        payload.metrics.push_back(metric_of(reader.get_message(), 0));
        break;
      case nested(kUuid):
        is_compressed = reader.get_string() == "SPBV1.0_COMPRESSED";
        break;
      case nested(kBody):
        body = reader.get_bytes();
        break;
      default:
        reader.skip();
    }
  }
  return is_compressed ? std::optional(body) : std::nullopt;
} catch (const protozero::exception&) {
  throw InputError("the payload is not Sparkplug B's protobuf");
}

}  // namespace

std::optional<double> Metric::number(std::uint32_t known_type) const {
  const std::uint32_t as = type != 0 ? type : known_type;
  if (as > kDouble) return std::nullopt;
  if (is_missing && (as != 0 || real)) return kMissing;
  if (real) return std::isfinite(*real) ? *real : kMissing;
  if (!integer || as == 0) return std::nullopt;
  // Signed ones are in two's complement, which some libraries extend to the field's width and some
  // do not.
  const unsigned bits = as > kUInt64 ? 64 : 8U << (as - 1) % 4;
  const std::uint64_t high = *integer << (64 - bits);
  return as <= kInt64 ? static_cast<double>(static_cast<std::int64_t>(high) >> (64 - bits))
                      : static_cast<double>(high >> (64 - bits));
}

Payload Payload::parse(std::string_view bytes, std::size_t most_bytes) {
  Payload payload;
  const auto packed = bytes.size() > most_bytes ? std::nullopt : read_into(payload, bytes);
  const std::string unpacked = packed ? gunzip(*packed, most_bytes) : "";
  if (std::max(bytes.size(), unpacked.size()) > most_bytes)
    throw InputError("the payload is longer than limits.message_bytes");
  if (packed) read_into(payload = {}, unpacked);
  return payload;
}

std::string rebirth_request(std::uint64_t milliseconds) {
  std::string bytes;
  protozero::pbf_writer payload(bytes);
  payload.add_uint64(kPayloadTime, milliseconds);
  {
    protozero::pbf_writer metric(payload, kMetrics);
    metric.add_string(kName, "Node Control/Rebirth");
    metric.add_uint64(kMetricTime, milliseconds);
    metric.add_uint32(kType, kBoolean);
    metric.add_bool(kBooleanValue, true);
  }
  return bytes;
}

}  // namespace outlierd::sparkplug
