#pragma once

#include <stdexcept>

namespace outlierd {

// Something that the user gave cannot be used. The message names the place and the cause.
class InputError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace outlierd
