#pragma once

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/cli/commands.hpp"

namespace outlierd::cli {

// The command's file of observations, its config and its calendars.
std::vector<std::filesystem::path> inputs_of(const Arguments& arguments, const Config& config);

// Throws InputError if `output` is one of `others`, by any name or link.
void require_apart(const std::string& output, const std::vector<std::filesystem::path>& others);

// An output file that was asked for. What stands at its path is left alone until commit().
class OutputFile {
 public:
  // An empty path asks for none. Throws InputError, so that a bad path fails before the work.
  OutputFile(std::string path, const std::vector<std::filesystem::path>& inputs);

  void write(std::string_view text) {
    if (!path_.empty()) text_ += text;
  }
  void commit() const;

 private:
  std::string path_;
  std::string text_;
};

}  // namespace outlierd::cli
