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
    std::string error;  // empty if it was taken; never holds the URL
    bool may_retry = false;
  };
  Outcome post(const std::string& json, std::stop_token stop);

 private:
  ReceiverConfig config_;
  std::unique_ptr<void, void (*)(void*)> curl_;
};

}  // namespace outlierd
