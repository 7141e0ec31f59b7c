#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "core/stream/time.hpp"

namespace outlierd {

// One table of a TOML file, read key by key. A key that is absent leaves its target as it is.
// Every method throws InputError, which names the file, the line and the cause.
class TomlSection {
 public:
  static TomlSection parse(const std::string& text, const std::string& path);

  // Empty if there is no such table.
  TomlSection section(std::string_view key);
  std::vector<TomlSection> sections(std::string_view key);

  void read(std::string_view key, std::string& text);
  void read(std::string_view key, bool& truth);
  void read(std::string_view key, double& number);
  // One string stands for a list of one.
  void read(std::string_view key, std::vector<std::string>& texts);
  // Also "64KB" and "16MB".
  void read_count(std::string_view key, std::size_t& count, std::size_t least, std::size_t most);
  void read_duration(std::string_view key, Micros& duration);
  // Relative to the config file.
  void read_path(std::string_view key, std::string& path);
  // From the file that the key names.
  void read_secret(std::string_view key, std::string& secret);

  // Runs `work` if the key is there, and adds its place to an InputError from it.
  void check(std::string_view key, const std::function<void()>& work) const;
  [[noreturn]] void refuse(std::string_view key, std::string_view cause) const;

  // Hands over every key that has not been read, with its value as text.
  void read_rest(const std::function<void(const std::string& key, const std::string& value)>& take);
  // Refuses any key that has not been read.
  void finish() const;

 private:
  struct Table;
  explicit TomlSection(std::shared_ptr<const Table> table) : table_(std::move(table)) {}

  std::shared_ptr<const Table> table_;
  std::vector<std::string_view> known_;
};

}  // namespace outlierd
