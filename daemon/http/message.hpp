#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <string_view>

// HTTP as the routes see it, without Beast.
namespace outlierd::http {

struct Request {
  using Fields = std::map<std::string, std::string, std::less<>>;

  std::string method;
  std::string path;
  Fields query;
  Fields headers;  // names in lower case
  std::string body;

  // Sets the path and the query.
  void set_target(std::string_view target);
  // Both are empty for what is absent.
  [[nodiscard]] std::string_view header(std::string_view name) const;
  [[nodiscard]] std::string_view parameter(std::string_view name) const;
};

enum Status : std::uint16_t {
  kOk = 200,
  kNoContent = 204,
  kBadRequest = 400,
  kUnauthorized = 401,
  kForbidden = 403,
  kNotFound = 404,
  kMethodNotAllowed = 405,
  kTooLarge = 413,
  kUnsupportedMedia = 415,
  kUnavailable = 503,
};

// An empty piece ends the stream.
using TakePiece = std::function<void(std::string)>;

struct Response {
  Status status = kOk;
  std::string body = {};
  std::string_view content_type = "application/json";
  // For a body without end: called again each time a piece has been sent.
  std::function<void(TakePiece)> next_piece = {};
  std::string_view header = {};  // one more, such as "Name: value"
};

using Respond = std::function<void(Response)>;

Response refusal(Status status, std::string_view cause);

}  // namespace outlierd::http
