#include "protocol/wire/json.hpp"

#include <fmt/format.h>
#include <simdjson.h>

#include <algorithm>
#include <cmath>

#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"
#include "protocol/text/time_text.hpp"

namespace outlierd {

void JsonWriter::separate() {
  if (text_.empty()) return;
  const char last = text_.back();
  if (last != '{' && last != '[' && last != ':') text_ += ',';
}

JsonWriter& JsonWriter::open(char bracket) {
  separate();
  text_ += bracket;
  return *this;
}

JsonWriter& JsonWriter::close(char bracket) {
  text_ += bracket;
  return *this;
}

JsonWriter& JsonWriter::key(std::string_view name) {
  return value(name).close(':');
}

JsonWriter& JsonWriter::value(std::string_view text) {
  const auto is_high = [](char c) { return static_cast<unsigned char>(c) >= 0x80; };
  const bool is_valid = std::ranges::none_of(text, is_high) || is_utf8(text);
  open('"');
  for (const char c : text) {
    if (c == '"' || c == '\\') text_ += '\\';
    if (static_cast<unsigned char>(c) < 0x20) {
      text_ += fmt::format("\\u{:04x}", static_cast<int>(c));
    } else {
      text_ += is_valid || !is_high(c) ? c : '?';
    }
  }
  return close('"');
}

JsonWriter& JsonWriter::value(double number) {
  if (!std::isfinite(number)) return value(std::nullopt);
  separate();
  fmt::format_to(std::back_inserter(text_), "{}", number == 0 ? 0.0 : number);
  return *this;
}

JsonWriter& JsonWriter::value(const Time& time) {
  return value(format_time(time));
}

JsonWriter& JsonWriter::value(RawJson json) {
  separate();
  text_ += json.text;
  return *this;
}

struct JsonBuilder {
  static Json build(const simdjson::dom::element& element) {
    Json json;
    if (element.is_bool()) {
      json.value_ = element.get_bool().value();
    } else if (element.is_int64()) {
      json.value_ = element.get_int64().value();
    } else if (element.is_number()) {
      json.value_ = element.get_double().value();
    } else if (element.is_string()) {
      json.value_ = std::string(element.get_string().value());
    } else if (element.is_array()) {
      auto& elements = json.value_.emplace<std::vector<Json>>();
      for (const auto child : simdjson::dom::array(element)) elements.push_back(build(child));
    } else if (element.is_object()) {
      auto& members = json.value_.emplace<Json::Members>();
      for (const auto member : simdjson::dom::object(element)) {
        members.emplace_back(member.key, build(member.value));
      }
    }
    return json;
  }
};

Json Json::parse(std::string_view text, std::size_t deepest) {
  simdjson::dom::parser parser;
  simdjson::dom::element root;
  auto error = parser.allocate(text.size(), deepest + 1);
  if (error == simdjson::SUCCESS) error = parser.parse(simdjson::padded_string(text)).get(root);
  if (error != simdjson::SUCCESS) {
    throw InputError(fmt::format("not valid JSON: {}", simdjson::error_message(error)));
  }
  return JsonBuilder::build(root);
}

Json Json::parse_members(std::string_view text, std::initializer_list<std::string_view> names) {
  thread_local simdjson::dom::parser parser;
  simdjson::dom::object object;
  Json json;
  if (parser.parse(text.data(), text.size()).get(object) != simdjson::SUCCESS) return json;
  auto& members = json.value_.emplace<Members>();
  for (const auto member : object) {
    if (std::ranges::find(names, member.key) != names.end())
      members.emplace_back(member.key, JsonBuilder::build(member.value));
  }
  return json;
}

Json* Json::find(std::string_view name) {
  auto* held = std::get_if<Members>(&value_);
  if (held == nullptr) return nullptr;
  const auto found = std::ranges::find(*held, name, &Members::value_type::first);
  return found == held->end() ? nullptr : &found->second;
}

void Json::set(std::string_view name, bool truth) {
  if (Json* member = find(name)) member->value_ = truth;
}

void Json::keep_among(std::string_view name, const std::function<bool(const Json&)>& is_kept) {
  Json* member = find(name);
  if (auto* elements =
          member != nullptr ? std::get_if<std::vector<Json>>(&member->value_) : nullptr)
    std::erase_if(*elements, std::not_fn(is_kept));
}

void Json::change_each_of(std::string_view name, const std::function<void(Json&)>& change) {
  Json* member = find(name);
  if (auto* list = member != nullptr ? std::get_if<std::vector<Json>>(&member->value_) : nullptr)
    std::ranges::for_each(*list, change);
}

const Json& Json::operator[](std::string_view name) const {
  static const Json kNull;
  const auto found = std::ranges::find(members(), name, &Members::value_type::first);
  return found == members().end() ? kNull : found->second;
}

std::optional<bool> Json::boolean() const {
  const auto* held = std::get_if<bool>(&value_);
  return held != nullptr ? std::optional(*held) : std::nullopt;
}

std::optional<std::int64_t> Json::integer() const {
  const auto* held = std::get_if<std::int64_t>(&value_);
  return held != nullptr ? std::optional(*held) : std::nullopt;
}

std::optional<double> Json::number() const {
  if (const auto whole = integer()) return static_cast<double>(*whole);
  const auto* held = std::get_if<double>(&value_);
  return held != nullptr ? std::optional(*held) : std::nullopt;
}

std::optional<std::string_view> Json::string() const {
  const auto* held = std::get_if<std::string>(&value_);
  return held != nullptr ? std::optional<std::string_view>(*held) : std::nullopt;
}

const std::vector<Json>& Json::elements() const {
  static const std::vector<Json> kNone;
  const auto* held = std::get_if<std::vector<Json>>(&value_);
  return held != nullptr ? *held : kNone;
}

const Json::Members& Json::members() const {
  static const Members kNone;
  const auto* held = std::get_if<Members>(&value_);
  return held != nullptr ? *held : kNone;
}

void Json::write(JsonWriter& writer) const {
  if (is_object()) {
    writer.begin_object();
    for (const auto& [name, member] : members()) member.write(writer.key(name));
    writer.end_object();
  } else if (std::holds_alternative<std::vector<Json>>(value_)) {
    writer.begin_array();
    for (const Json& element : elements()) element.write(writer);
    writer.end_array();
  } else if (integer()) {
    writer.value(integer());
  } else if (number()) {
    writer.value(number());
  } else if (string()) {
    writer.value(string());
  } else {
    writer.value(boolean());
  }
}

std::string Json::dump() const {
  JsonWriter writer;
  write(writer);
  return writer.take();
}

std::string error_reply(std::string_view error) {
  return JsonWriter().begin_object().field("ok", false).field("error", error).end_object().take();
}

}  // namespace outlierd
