#pragma once

#include <memory>
#include <stop_token>
#include <string>

#include "config/integrations.hpp"

namespace outlierd {

// Posts JSON to one receiver, and waits for its answer.
class Poster {
 public:
  explicit Poster(ReceiverConfig config);

  struct Outcome {
    std::string error;  // empty if it was taken
    bool may_retry = false;
    Micros retry_after = 0;
    std::string answer = {};  // the status and the reply
  };
  // The outcome never holds the token, or the secret part of the URL.
  Outcome post(const std::string& json, std::stop_token stop);

 private:
  [[nodiscard]] std::string without_secrets(std::string text) const;

  ReceiverConfig config_;
  std::unique_ptr<void, void (*)(void*)> curl_;
};

}  // namespace outlierd
