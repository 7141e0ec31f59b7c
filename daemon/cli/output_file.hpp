#pragma once

#include <fmt/format.h>

#include <fstream>

#include "protocol/input_error.hpp"

namespace outlierd::cli {

// An output file that was asked for, opened before the work so that a bad path fails early.
class OutputFile {
 public:
  explicit OutputFile(std::string path) : path_(std::move(path)) {
    if (path_.empty()) return;
    stream_.open(path_, std::ios::binary);
    if (!stream_)
      throw InputError(fmt::format("{}: {}", path_, std::generic_category().message(errno)));
  }
  void write(std::string_view text) {
    if (!path_.empty() && !stream_.write(text.data(), std::ssize(text)).flush())
      throw std::runtime_error(path_ + ": cannot write");
  }

 private:
  std::string path_;
  std::ofstream stream_;
};

}  // namespace outlierd::cli
