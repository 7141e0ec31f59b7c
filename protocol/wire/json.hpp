#pragma once

#include <concepts>
#include <cstdint>
#include <functional>
#include <initializer_list>
#include <memory>
#include <optional>
#include <ranges>
#include <string>
#include <string_view>
#include <utility>
#include <variant>
#include <vector>

#include "core/stream/time.hpp"

namespace outlierd {

// Text that is JSON already.
struct RawJson {
  std::string_view text;
};

// Writes JSON on one line. Numbers that are not finite become null.
class JsonWriter {
 public:
  JsonWriter& begin_object() { return open('{'); }
  JsonWriter& end_object() { return close('}'); }
  JsonWriter& begin_array() { return open('['); }
  JsonWriter& end_array() { return close(']'); }
  JsonWriter& key(std::string_view name);

  JsonWriter& value(std::string_view text);
  JsonWriter& value(const char* text) { return value(std::string_view(text)); }
  JsonWriter& value(const std::string& text) { return value(std::string_view(text)); }
  JsonWriter& value(bool truth) { return value(RawJson{truth ? "true" : "false"}); }
  JsonWriter& value(double number);
  JsonWriter& value(const Time& time);
  JsonWriter& value(std::nullopt_t /*none*/) { return value(RawJson{"null"}); }
  JsonWriter& value(RawJson json);
  template <std::integral Integer>
  JsonWriter& value(Integer number) {
    return value(RawJson{std::to_string(number)});
  }
  template <class Value>
  JsonWriter& value(const std::optional<Value>& maybe) {
    return maybe ? value(*maybe) : value(std::nullopt);
  }
  template <class Value>
  JsonWriter& value(const std::vector<Value>& values) {
    begin_array();
    for (const Value& element : values) value(element);
    return end_array();
  }

  template <class Value>
  JsonWriter& field(std::string_view name, const Value& content) {
    return key(name).value(content);
  }

  std::string take() { return std::exchange(text_, {}); }

 private:
  JsonWriter& open(char bracket);
  JsonWriter& close(char bracket);
  void separate();

  std::string text_;
};

// An object of these names and values, which alternate.
template <class... Fields>
std::string json_object(const Fields&... fields) {
  JsonWriter json;
  bool is_name = false;
  const auto add = [&](const auto& field) {
    is_name = !is_name;
    if constexpr (std::is_convertible_v<decltype(field), std::string_view>) {
      if (is_name) return void(json.key(field));
    }
    json.value(field);
  };
  json.begin_object();
  (add(fields), ...);
  return json.end_object().take();
}

// A parsed document, for requests and replies; observations take a faster way.
class Json {
 public:
  using Members = std::vector<std::pair<std::string, Json>>;

  // Throws InputError.
  static Json parse(std::string_view text, std::size_t deepest = 64);

  // Only these members of an object, which is several times quicker. Null if it is not JSON.
  static Json parse_members(std::string_view text, std::initializer_list<std::string_view> names);

  // Null where there is no such member.
  const Json& operator[](std::string_view name) const;
  [[nodiscard]] bool is_null() const { return std::holds_alternative<std::monostate>(value_); }
  [[nodiscard]] bool is_object() const { return std::holds_alternative<Members>(value_); }
  [[nodiscard]] std::optional<bool> boolean() const;
  [[nodiscard]] std::optional<double> number() const;
  [[nodiscard]] std::optional<std::int64_t> integer() const;
  [[nodiscard]] std::optional<std::string_view> string() const;
  // These two are empty for anything else.
  [[nodiscard]] const std::vector<Json>& elements() const;
  [[nodiscard]] const Members& members() const;

  // For replies that are known to be well-formed.
  [[nodiscard]] std::string text() const { return std::string(string().value_or("")); }
  [[nodiscard]] std::int64_t count() const { return integer().value_or(0); }
  [[nodiscard]] bool is_true() const { return boolean().value_or(false); }

  // These three do nothing if there is no such member.
  void set(std::string_view name, bool truth);
  void change_each_of(std::string_view name, const std::function<void(Json& element)>& change);
  void keep_among(std::string_view name, const std::function<bool(const Json& element)>& is_kept);

  void write(JsonWriter& writer) const;
  [[nodiscard]] std::string dump() const;

 private:
  friend struct JsonBuilder;

  Json* find(std::string_view name);

  std::variant<std::monostate, bool, std::int64_t, double, std::string, std::vector<Json>, Members>
      value_;
};

// {"ok":false,"error":...}
std::string error_reply(std::string_view error);

}  // namespace outlierd
