#pragma once

#include <cstdint>
#include <cstdio>
#include <functional>
#include <memory>
#include <string>
#include <string_view>

namespace outlierd {

using Notice = std::function<void(const std::string& message)>;

// The lines of a text file or of standard input ("-"), in UTF-8 and in bounded memory, however it
// was saved: gzipped or not, with or without a byte-order mark, in UTF-16 or a Windows code page,
// with any line ending. Throws InputError.
class TextFile {
 public:
  // `encoding` is an iconv name, or empty to detect it. `notice` hears of a guess; without one, a
  // doubtful guess is refused.
  TextFile(const std::string& path, const std::string& encoding, Notice notice);
  // Text that is in memory already; `name` is for messages.
  static TextFile of_bytes(std::string bytes, const std::string& name);
  TextFile(TextFile&&) noexcept;
  TextFile& operator=(TextFile&&) noexcept;
  ~TextFile();

  // Valid until the next call. Anything beyond kLongestLine bytes of a line is cut off.
  bool next(std::string_view& line);
  static constexpr std::size_t kLongestLine = std::size_t{16} << 20;

  // A first look, after which rewind() starts again. It covers a whole file; of a pipe, what
  // arrives promptly, up to a few megabytes.
  bool next_in_preview(std::string_view& line);
  void rewind();

  // Whether the last line has been read, rather than the last that a pipe had ready.
  [[nodiscard]] bool has_ended() const;

  // Before anything else: whether it is a zip archive, as a workbook is, and then its bytes in a
  // file that can be read anywhere. The caller closes that.
  bool is_zip();
  std::FILE* open_bytes();

  // Whether next() would wait for a pipe.
  [[nodiscard]] bool would_wait() const;
  [[nodiscard]] std::size_t line_number() const;
  // From 0 to 1; negative for a pipe.
  [[nodiscard]] double progress() const;
  [[nodiscard]] const std::string& name() const;

 private:
  struct State;
  explicit TextFile(std::unique_ptr<State> state);
  std::unique_ptr<State> state_;
};

// A whole small file, such as a config or a calendar, with "\n" line ends.
std::string read_text(const std::string& path, Notice notice = {});

}  // namespace outlierd
