#include "daemon/cli/output_file.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <fstream>

#include "daemon/store/state_folder.hpp"
#include "protocol/input_error.hpp"

namespace outlierd::cli {
namespace {

namespace fs = std::filesystem;

// A link stays a link, and the file that it names is replaced.
fs::path target_of(const fs::path& path) {
  std::error_code error;
  const fs::path target = fs::weakly_canonical(fs::absolute(path), error);
  return error ? path : target;
}

void write_whole(const fs::path& path, std::string_view text) {
  std::ofstream stream(path, std::ios::binary);
  if (!stream.write(text.data(), std::ssize(text)).flush())
    throw std::system_error(errno, std::generic_category());
}

}  // namespace

std::vector<fs::path> inputs_of(const Arguments& arguments, const Config& config) {
  std::vector<fs::path> inputs = config.rules->calendar_files();
  inputs.emplace_back(arguments.subject == "-" ? "/dev/stdin" : arguments.subject);
  inputs.emplace_back(arguments.config);
  return inputs;
}

void require_apart(const std::string& output, const std::vector<fs::path>& others) {
  std::error_code error;
  // A terminal or a pipe holds nothing to lose.
  if (fs::exists(output, error) && !fs::is_regular_file(output, error)) return;
  for (const fs::path& other : others) {
    if (!other.empty() &&
        (fs::equivalent(output, other, error) || target_of(output) == target_of(other))) {
      throw InputError(fmt::format(
          "{}: this command also uses that file, as {}, so it will not replace it; choose another "
          "name",
          output, other.string()));
    }
  }
}

OutputFile::OutputFile(std::string path, const std::vector<fs::path>& inputs)
    : path_(std::move(path)) {
  if (path_.empty()) return;
  require_apart(path_, inputs);
  std::error_code error;
  const bool is_folder = fs::is_directory(path_, error);
  const fs::path written =
      fs::exists(path_, error) ? fs::path(path_) : target_of(path_).parent_path() / "";
  if (is_folder || access(written.c_str(), W_OK) != 0) {
    throw InputError(
        fmt::format("{}: {}", path_, std::generic_category().message(is_folder ? EISDIR : errno)));
  }
}

void OutputFile::commit() const {
  if (path_.empty()) return;
  const fs::path target = target_of(path_);
  const fs::path partial = target.parent_path() / fmt::format(".outlierd-partial-{}", getpid());
  std::error_code error;
  const fs::file_status old = fs::status(path_, error);
  try {
    if (fs::exists(old) &&
        (!fs::is_regular_file(old) || access(target.parent_path().c_str(), W_OK) != 0))
      return write_whole(path_, text_);
    write_whole(partial, "");
    if (fs::exists(old)) fs::permissions(partial, old.permissions());
    write_whole(partial, text_);
    replace_durably(partial, target);
  } catch (const std::system_error& failure) {
    fs::remove(partial, error);
    throw std::runtime_error(fmt::format("{}: cannot write: {}", path_, failure.code().message()));
  }
}

}  // namespace outlierd::cli
