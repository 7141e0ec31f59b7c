#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace outlierd {

// A table, one row of trimmed cells at a time.
class Rows {
 public:
  Rows() = default;
  Rows(const Rows&) = delete;
  Rows& operator=(const Rows&) = delete;
  virtual ~Rows() = default;

  virtual bool next() = 0;
  // A first look, after which rewind() starts again. Of a pipe, it may end early.
  virtual bool next_in_preview() { return next(); }
  [[nodiscard]] virtual bool has_seen_the_end() const { return true; }
  virtual void rewind() = 0;

  // Empty beyond the row's end.
  [[nodiscard]] std::string_view cell(std::size_t column) const {
    return column < width_ ? std::string_view(cells_[column]) : std::string_view();
  }
  // Up to the last cell that is not empty.
  [[nodiscard]] std::size_t width() const { return width_; }
  [[nodiscard]] std::size_t line_number() const { return line_number_; }
  [[nodiscard]] char delimiter() const { return delimiter_; }
  [[nodiscard]] bool has_open_quote() const { return has_open_quote_; }
  // Those near its top, a line each.
  [[nodiscard]] virtual std::string_view comments() const { return {}; }

 protected:
  void begin_row() { width_ = 0; }
  // In rising columns. Every kind of space becomes a plain one, as they look alike in a name.
  void put_cell(std::size_t column, std::string_view text);

  std::size_t line_number_ = 0;
  char delimiter_ = ',';
  bool has_open_quote_ = false;

 private:
  std::vector<std::string> cells_;
  std::size_t width_ = 0;
};

// Rows that are made of others, as one stage of bringing a table into its plain form.
class DerivedRows : public Rows {
 public:
  bool next() final { return read(false); }
  bool next_in_preview() final { return read(true); }
  [[nodiscard]] bool has_seen_the_end() const override { return source_.has_seen_the_end(); }
  [[nodiscard]] std::string_view comments() const final { return source_.comments(); }
  void rewind() final {
    source_.rewind();
    restart();
  }
  // Whether its layout has blocks, which must not be taken for tables below each other.
  [[nodiscard]] virtual bool takes_whole_file() const { return false; }

 protected:
  explicit DerivedRows(Rows& source) : source_(source) { delimiter_ = source.delimiter(); }

  // Moves the source to its next row, and takes that row's line.
  bool advance(bool in_preview);
  [[nodiscard]] const Rows& source() const { return source_; }

 private:
  virtual bool read(bool in_preview) = 0;
  virtual void restart() = 0;

  Rows& source_;
};

}  // namespace outlierd
