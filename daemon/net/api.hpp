#pragma once

#include <functional>
#include <string>

#include "daemon/engine/queries.hpp"
#include "daemon/net/ingest.hpp"

namespace outlierd {

// The verbs, for the control socket and for HTTP alike. On the network thread only.
class Api {
 public:
  Api(Engine& engine, Fleet& fleet, Ingest& ingest, Loop& loop);

  // For HTTP's status code.
  enum class Verdict : std::uint8_t { kOk, kWrongRequest, kNotFound, kUnavailable };
  using Reply = std::function<void(Verdict verdict, std::string json)>;

  // `options` is the third frame of `write`. The reply comes on the network thread.
  void handle(std::string_view verb, std::string_view body, std::string_view options,
              const Reply& reply);

  // Throws InputError.
  static WriteOptions write_options(const Json& options);

  // Adds a field to `status`.
  void report(std::string name, std::function<void(JsonWriter&)> write_value);

 private:
  [[nodiscard]] Json parse(std::string_view text) const;
  void write(std::string_view body, const Json& options, const Reply& reply);
  void status(const Reply& reply);
  void alerts(const Json& body, const Reply& reply);
  void series(const Json& body, const Reply& reply);
  void change_series(Record::Kind kind, const Json& body, const Reply& reply);
  // As Fleet::ask, but back on the network thread.
  void ask(const std::string& verb, const std::string& body, OnParts done);

  Engine& engine_;
  Fleet& fleet_;
  Ingest& ingest_;
  Loop& loop_;
  Micros started_at_;
  std::vector<std::pair<std::string, std::function<void(JsonWriter&)>>> reports_;
};

}  // namespace outlierd
