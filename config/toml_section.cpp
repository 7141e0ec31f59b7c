#include "config/toml_section.hpp"

#include <fmt/format.h>
#include <toml++/toml.h>

#include <algorithm>
#include <filesystem>

#include "config/config.hpp"
#include "config/setting_keys.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

std::optional<std::string> scalar_text(const toml::node& node) {
  if (const auto* text = node.as_string()) return text->get();
  if (const auto* whole = node.as_integer()) return std::to_string(whole->get());
  if (const auto* number = node.as_floating_point()) return fmt::format("{}", number->get());
  if (const auto* truth = node.as_boolean()) return truth->get() ? "true" : "false";
  return std::nullopt;
}

std::optional<std::string> text_of(const toml::node& node) {
  const toml::array* list = node.as_array();
  if (list == nullptr) return scalar_text(node);
  std::vector<std::string> parts;
  for (const toml::node& element : *list) {
    const auto part = scalar_text(element);
    if (!part) return std::nullopt;
    parts.push_back(part->find(',') == std::string::npos ? *part : '"' + *part + '"');
  }
  return fmt::format("[{}]", fmt::join(parts, ","));
}

// toml++ recurses for each dot of a key, with no limit of its own.
void refuse_deep_keys(const std::string& text, const std::string& path) {
  constexpr std::ptrdiff_t kMostDots = 500;
  const auto lines = split(text, '\n');
  for (std::size_t i = 0; i < lines.size(); ++i) {
    if (std::ranges::count(lines[i], '.') > kMostDots)
      throw InputError(fmt::format("{}:{}: too many dots in one line", path, i + 1));
  }
}

}  // namespace

struct TomlSection::Table {
  std::shared_ptr<const toml::table> document;
  const toml::table* table;
  std::string path;
};

TomlSection TomlSection::parse(const std::string& text, const std::string& path) {
  refuse_deep_keys(text, path);
  try {
    const auto document = std::make_shared<const toml::table>(toml::parse(text));
    return TomlSection(std::make_shared<const Table>(Table{document, document.get(), path}));
  } catch (const toml::parse_error& error) {
    const bool has_curly_quotes =
        text.find("“") != std::string::npos || text.find("‘") != std::string::npos;
    throw InputError(fmt::format(
        "{}:{}: {}{}", path, error.source().begin.line, error.description(),
        has_curly_quotes ? " (the file has curly quotes; TOML needs straight ones)" : ""));
  }
}

void TomlSection::refuse(std::string_view key, std::string_view cause) const {
  const toml::node* node = table_->table->get(key);
  const auto line = (node != nullptr ? node : table_->table)->source().begin.line;
  throw InputError(fmt::format("{}:{}: {}", table_->path, line, cause));
}

void TomlSection::check(std::string_view key, const std::function<void()>& work) const {
  try {
    if (table_->table->contains(key)) work();
  } catch (const InputError& error) {
    refuse(key, error.what());
  }
}

TomlSection TomlSection::section(std::string_view key) {
  static const toml::table kEmpty;
  known_.push_back(key);
  const toml::node* node = table_->table->get(key);
  if (node != nullptr && !node->is_table())
    refuse(key, fmt::format("{0} is a table, written [{0}]", key));
  return TomlSection(std::make_shared<const Table>(
      Table{table_->document, node != nullptr ? node->as_table() : &kEmpty, table_->path}));
}

std::vector<TomlSection> TomlSection::sections(std::string_view key) {
  known_.push_back(key);
  std::vector<TomlSection> all;
  const toml::node* node = table_->table->get(key);
  if (node == nullptr) return all;
  if (!node->is_array_of_tables())
    refuse(key, fmt::format("{0} is a list of tables, each written [[{0}]]", key));
  for (const toml::node& element : *node->as_array()) {
    all.push_back(TomlSection(
        std::make_shared<const Table>(Table{table_->document, element.as_table(), table_->path})));
  }
  return all;
}

void TomlSection::read(std::string_view key, std::string& text) {
  known_.push_back(key);
  const toml::node* node = table_->table->get(key);
  if (node != nullptr && !node->is_string())
    refuse(key, fmt::format("{} is a string in quotes", key));
  if (node != nullptr) text = node->as_string()->get();
}

void TomlSection::read(std::string_view key, bool& truth) {
  known_.push_back(key);
  const toml::node* node = table_->table->get(key);
  if (node != nullptr && !node->is_boolean()) refuse(key, fmt::format("{} is true or false", key));
  if (node != nullptr) truth = node->as_boolean()->get();
}

void TomlSection::read(std::string_view key, double& number) {
  known_.push_back(key);
  const toml::node* node = table_->table->get(key);
  if (node == nullptr) return;
  const auto parsed = parse_finite(scalar_text(*node).value_or(""));
  if (!parsed || *parsed < 0) refuse(key, fmt::format("{} is a number that is not negative", key));
  number = *parsed;
}

void TomlSection::read(std::string_view key, std::vector<std::string>& texts) {
  const toml::node* node = table_->table->get(key);
  if (node != nullptr && node->is_string()) return read(key, texts.emplace_back());
  known_.push_back(key);
  if (node == nullptr) return;
  const toml::array* list = node->as_array();
  if (list == nullptr || !(list->empty() || list->is_homogeneous(toml::node_type::string))) {
    refuse(key, fmt::format("{} is a list of strings", key));
  }
  for (const toml::node& element : *list) texts.push_back(element.as_string()->get());
}

void TomlSection::read_count(std::string_view key, std::size_t& count, std::size_t least,
                             std::size_t most) {
  known_.push_back(key);
  const toml::node* node = table_->table->get(key);
  if (node == nullptr) return;
  std::string text = lowered(scalar_text(*node).value_or(""));
  double unit = 1;
  double size = 1;
  for (const std::string_view prefix : {"k", "m", "g", "t"}) {
    size *= 1024;
    for (const std::string& suffix : {fmt::format("{}b", prefix), fmt::format("{}ib", prefix)}) {
      if (!text.ends_with(suffix)) continue;
      text.resize(text.size() - suffix.size());
      unit = size;
    }
  }
  const double number = unit * parse_finite(trimmed(text)).value_or(-1);
  if (number < static_cast<double>(least) || number > static_cast<double>(most)) {
    refuse(key, fmt::format("{} is a whole number from {} to {}", key, least, most));
  }
  count = static_cast<std::size_t>(number);
}

void TomlSection::read_duration(std::string_view key, Micros& duration) {
  known_.push_back(key);
  const toml::node* node = table_->table->get(key);
  if (node == nullptr) return;
  const auto parsed = parse_duration(scalar_text(*node).value_or(""));
  if (!parsed || parsed->length == 0)
    refuse(key, fmt::format(R"({} is a duration, such as "30s", "12h" or "90d")", key));
  duration = parsed->length;
}

void TomlSection::read_path(std::string_view key, std::string& path) {
  std::string given;
  read(key, given);
  if (!given.empty()) path = (std::filesystem::path(table_->path).parent_path() / given).string();
}

void TomlSection::read_secret(std::string_view key, std::string& secret) {
  std::string path;
  read_path(key, path);
  check(key, [&] { secret = outlierd::read_secret(path); });
}

void TomlSection::read_rest(
    const std::function<void(const std::string&, const std::string&)>& take) {
  for (const auto& member : *table_->table) {
    const std::string key(member.first.str());
    if (std::ranges::find(known_, key) != known_.end()) continue;
    const auto text = text_of(member.second);
    if (!text) refuse(key, fmt::format("{} cannot be a table or a date", in_quotes(key)));
    check(key, [&] { take(key, text.value_or("")); });
  }
}

void TomlSection::finish() const {
  for (const auto& member : *table_->table) {
    const std::string_view key = member.first.str();
    if (std::ranges::find(known_, key) == known_.end())
      refuse(key, unknown_key_message(key, known_));
  }
}

}  // namespace outlierd
