#include "protocol/files/text_file.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <iconv.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <optional>
#include <system_error>
#include <utility>

#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"
#include "protocol/wire/gzip.hpp"

namespace outlierd {
namespace {

constexpr std::size_t kChunk = std::size_t{256} << 10;
constexpr std::size_t kLongestPipePreview = std::size_t{16} << 20;
constexpr int kPipePatienceMs = 1000;
constexpr std::string_view kZipMark = "PK\x03\x04";

class Converter {
 public:
  explicit Converter(const std::string& encoding) : handle_(iconv_open("UTF-8", encoding.c_str())) {
    if (reinterpret_cast<std::intptr_t>(handle_) == -1) {
      throw InputError(
          fmt::format("the encoding {} is unknown; `iconv -l` lists them", in_quotes(encoding)));
    }
  }
  Converter(const Converter&) = delete;
  Converter& operator=(const Converter&) = delete;
  ~Converter() { iconv_close(handle_); }

  // Leaves in `input` a character that is not complete yet.
  void convert(std::string& input, std::string& output) {
    char* in = input.data();
    std::size_t in_left = input.size();
    std::size_t out_left = 4 * in_left;
    output.resize(output.size() + out_left);
    char* out = output.data() + output.size() - out_left;
    while (iconv(handle_, &in, &in_left, &out, &out_left) == static_cast<std::size_t>(-1) &&
           errno == EILSEQ) {
      ++in;
      --in_left;
      *out++ = '?';
      --out_left;
    }
    output.resize(output.size() - out_left);
    input.erase(0, input.size() - in_left);
  }

 private:
  iconv_t handle_;
};

// By its byte-order mark, or by the zeros that ASCII characters have in UTF-16.
std::string wide_encoding_of(std::string_view head) {
  if (head.starts_with(std::string_view("\xff\xfe\0\0", 4))) return "UTF-32LE";
  if (head.starts_with("\xff\xfe")) return "UTF-16LE";
  if (head.starts_with("\xfe\xff")) return "UTF-16BE";
  if (head.size() < 4 || (head[0] == 0) == (head[1] == 0) || (head[0] == 0) != (head[2] == 0))
    return {};
  return head[0] == 0 ? "UTF-16BE" : "UTF-16LE";
}

}  // namespace

struct TextFile::State {
  State() = default;
  State(const State&) = delete;
  State& operator=(const State&) = delete;
  ~State() {
    if (descriptor > STDIN_FILENO) close(descriptor);
  }

  std::string name;
  std::string encoding;
  Notice notice;
  int descriptor = -1;
  std::int64_t size = -1;  // known only for a regular file
  std::int64_t offset = 0;
  std::string packed;
  std::optional<Gunzip> gunzip;
  std::string bytes;
  std::optional<Converter> converter;
  std::optional<Converter> fallback;
  bool packing_is_known = false;
  bool encoding_is_known = false;
  bool source_has_ended = false;
  bool has_ended = false;
  bool keeps_text = false;  // a pipe cannot be read twice
  std::string text;
  std::size_t at = 0;
  bool after_return = false;
  std::size_t line_number = 0;
  std::string line;

  [[noreturn]] void fail() const {
    throw InputError(fmt::format("{}: {}", name, std::generic_category().message(errno)));
  }

  [[nodiscard]] bool is_readable_within(int milliseconds) const {
    pollfd wanted{descriptor, POLLIN, 0};
    return source_has_ended || size >= 0 || poll(&wanted, 1, milliseconds) != 0;
  }

  void read_source() {
    const std::size_t before = packed.size();
    packed.resize(before + kChunk);
    ssize_t count = -1;
    while (count < 0) {
      count = read(descriptor, &packed[before], kChunk);
      if (count < 0 && errno != EINTR) fail();
    }
    packed.resize(before + count);
    offset += count;
    source_has_ended = count == 0;
  }

  // Returns false once nothing more will come.
  bool unpack() {
    while (!source_has_ended && packed.size() < (packing_is_known ? 1 : 4)) read_source();
    if (!std::exchange(packing_is_known, true)) {
      if (is_gzip(packed)) gunzip.emplace();
      if (packed.starts_with(kZipMark))
        throw InputError(name + ": this is a workbook or a zip archive; save the sheet as CSV");
      if (packed.starts_with("\xd0\xcf\x11\xe0"))
        throw InputError(
            name + ": this is an xls workbook, or one with a password; save it as xlsx or CSV");
      if (packed.starts_with("PAR1") && packed.find('\0') != std::string::npos) {
        throw InputError(
            fmt::format("{0}: this is a Parquet file; convert it with: duckdb -c \"COPY (FROM "
                        "read_parquet('{0}')) TO 'converted.csv'\"",
                        name));
      }
    }
    const std::size_t before = bytes.size();
    if (!gunzip) {
      bytes += std::exchange(packed, {});
      return bytes.size() > before;
    }
    std::string_view rest = packed;
    const bool had_input = !rest.empty();
    try {
      gunzip->unpack(rest, bytes, kChunk);
    } catch (const InputError& error) {
      throw InputError(fmt::format("{}: {}", name, error.what()));
    }
    packed.erase(0, packed.size() - rest.size());
    if (had_input || bytes.size() > before) return true;
    if (!gunzip->is_complete()) throw InputError(name + ": the gzip data ends too early");
    return false;
  }

  void decode_more() {
    if (!keeps_text) text.erase(0, std::exchange(at, 0));
    has_ended = !unpack();
    if (!encoding_is_known) {
      if (bytes.size() < 4 && !has_ended) return;
      encoding_is_known = true;
      const std::string wide = wide_encoding_of(bytes);
      const bool is_marked = !wide.empty() || bytes.starts_with("\xef\xbb\xbf");
      if (const std::string& from = is_marked ? wide : encoding; !from.empty())
        converter.emplace(from);
    }
    if (converter) {
      converter->convert(bytes, text);
    } else {
      text += std::exchange(bytes, {});
    }
  }

  std::string_view in_utf8(std::string_view found) {
    if (found.starts_with("\xef\xbb\xbf")) found.remove_prefix(3);
    if (is_utf8(found)) return found;
    // Western words have no three accents in a row; those of other scripts have little else.
    const auto is_high = [](char c, int /*any*/) { return static_cast<unsigned char>(c) >= 0x80; };
    if (!notice && !std::ranges::search_n(found, 3, 0, is_high).empty())
      throw InputError(
          fmt::format("{}:{}: this is neither UTF-8 nor Windows-1252; save the file as UTF-8", name,
                      line_number));
    if (!fallback) {
      fallback.emplace("WINDOWS-1252");
      if (notice)
        notice(fmt::format("{}:{}: not UTF-8, so read as Windows-1252; --encoding names another",
                           name, line_number));
    }
    std::string raw(found);
    line.clear();
    fallback->convert(raw, line);
    return line;
  }

  [[nodiscard]] std::size_t line_end(std::size_t from) const {
    const auto* end = std::find_if(text.data() + from, text.data() + text.size(),
                                   [](char c) { return c == '\n' || c == '\r'; });
    return end - text.data();
  }

  bool next(std::string_view& found, bool is_impatient) {
    for (std::size_t searched = 0;;) {
      if (at < text.size() && std::exchange(after_return, false) && text[at] == '\n') ++at;
      const std::size_t end = line_end(at + searched);
      if (end < text.size() || (has_ended && at < end)) {
        ++line_number;
        after_return = end < text.size() && text[end] == '\r';
        found = in_utf8(std::string_view(text).substr(at, std::min(end - at, kLongestLine)));
        at = std::min(end + 1, text.size());
        return true;
      }
      if (has_ended) return false;
      if (is_impatient && (text.size() > kLongestPipePreview ||
                           (packed.empty() && !is_readable_within(kPipePatienceMs))))
        return false;
      text.resize(std::min(text.size(), at + kLongestLine));
      searched = text.size() - at;
      decode_more();
    }
  }
};

TextFile::TextFile(std::unique_ptr<State> state) : state_(std::move(state)) {}
TextFile::TextFile(TextFile&&) noexcept = default;
TextFile& TextFile::operator=(TextFile&&) noexcept = default;
TextFile::~TextFile() = default;

TextFile::TextFile(const std::string& path, const std::string& encoding, Notice notice)
    : state_(std::make_unique<State>()) {
  State& state = *state_;
  state.name = path == "-" ? "stdin" : path;
  state.encoding = encoding;
  state.notice = std::move(notice);
  state.descriptor = path == "-" ? STDIN_FILENO : open(path.c_str(), O_RDONLY | O_CLOEXEC);
  struct stat status{};
  if (state.descriptor < 0 || fstat(state.descriptor, &status) != 0) state.fail();
  if (S_ISREG(status.st_mode) && lseek(state.descriptor, 0, SEEK_CUR) == 0)
    state.size = status.st_size;
}

TextFile TextFile::of_bytes(std::string bytes, const std::string& name) {
  auto state = std::make_unique<State>();
  state->name = name;
  state->packed = std::move(bytes);
  state->source_has_ended = true;
  return TextFile(std::move(state));
}

bool TextFile::next(std::string_view& line) {
  state_->keeps_text = false;
  return state_->next(line, false);
}

bool TextFile::next_in_preview(std::string_view& line) {
  // Too little to tell a header from data is worth waiting for.
  constexpr std::size_t kFewestLines = 2;
  state_->keeps_text = state_->size < 0;
  return state_->next(line, state_->keeps_text && state_->line_number >= kFewestLines);
}

void TextFile::rewind() {
  State& state = *state_;
  state.at = state.line_number = 0;
  state.after_return = false;
  if (state.size < 0) return;
  if (lseek(state.descriptor, 0, SEEK_SET) != 0) state.fail();
  state.offset = 0;
  for (std::string* buffer : {&state.packed, &state.bytes, &state.text}) buffer->clear();
  state.gunzip.reset();
  state.converter.reset();
  state.packing_is_known = state.encoding_is_known = state.source_has_ended = state.has_ended =
      false;
}

bool TextFile::has_ended() const {
  return state_->has_ended;
}

bool TextFile::is_zip() {
  while (!state_->source_has_ended && state_->packed.size() < kZipMark.size())
    state_->read_source();
  return state_->packed.starts_with(kZipMark);
}

std::FILE* TextFile::open_bytes() {
  State& state = *state_;
  const auto close_file = [](std::FILE* file) { static_cast<void>(std::fclose(file)); };
  const bool is_regular = state.size >= 0;
  std::unique_ptr<std::FILE, decltype(close_file)> file(
      is_regular ? fdopen(dup(state.descriptor), "rb") : std::tmpfile());
  if (!file) state.fail();
  while (!is_regular && !state.packed.empty()) {
    if (std::fwrite(state.packed.data(), 1, state.packed.size(), file.get()) != state.packed.size())
      state.fail();
    state.packed.clear();
    if (!state.source_has_ended) state.read_source();
  }
  if (std::fseek(file.get(), 0, SEEK_SET) != 0) state.fail();
  return file.release();
}

bool TextFile::would_wait() const {
  const State& state = *state_;
  if (state.size >= 0 || !state.packed.empty()) return false;
  const std::size_t from = std::min(state.at + (state.after_return ? 1 : 0), state.text.size());
  return state.line_end(from) == state.text.size() && !state.is_readable_within(0);
}

std::size_t TextFile::line_number() const {
  return state_->line_number;
}

double TextFile::progress() const {
  if (state_->size < 0) return -1;
  return static_cast<double>(state_->offset) /
         static_cast<double>(std::max<std::int64_t>(state_->size, 1));
}

const std::string& TextFile::name() const {
  return state_->name;
}

std::string read_text(const std::string& path, Notice notice) {
  constexpr std::size_t kLargest = std::size_t{16} << 20;
  TextFile file(path, {}, std::move(notice));
  std::string text;
  for (std::string_view line; file.next(line);) {
    text.append(line).push_back('\n');
    if (text.size() > kLargest)
      throw InputError(path + ": larger than 16 MB, which no such file needs to be");
  }
  return text;
}

}  // namespace outlierd
