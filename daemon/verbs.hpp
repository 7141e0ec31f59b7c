#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <string>
#include <string_view>

namespace outlierd {

class Api;
class Json;
namespace cli {
struct Arguments;
}

// For HTTP's status code.
enum class Status : std::uint8_t { kOk, kWrongRequest, kNotFound, kUnavailable };
using Reply = std::function<void(Status outcome, std::string json)>;

// A request on the control socket, the route /api/NAME and, if it has a `command`, `outlierd NAME`.
struct Verb {
  const char* name;
  // Null for `write`, whose body is no JSON.
  void (Api::*handle)(const Json& body, const Reply& reply);
  bool changes_something;  // so a mere link must not reach it
  int (*command)(const cli::Arguments&) = nullptr;
  // For the command's help.
  const char* purpose = "";
  const char* example = "";
  const char* subject = nullptr;  // the name of its one plain argument
  const char* meaning_of_subject = "";
  bool needs_subject = false;
};

std::span<const Verb> verbs();
// Null if there is none.
const Verb* verb_named(std::string_view name);

}  // namespace outlierd
