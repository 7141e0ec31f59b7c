#include "protocol/stored/sqlite_pages.hpp"

#include <algorithm>
#include <array>
#include <bit>

namespace outlierd {
namespace {

constexpr std::size_t kFileHeaderBytes = 100;
constexpr std::size_t kPointerBytes = 4;
enum PageType : std::uint8_t { kInnerIndex = 2, kIndexLeaf = 10, kTableLeaf = 13 };

// Reads zeros past its end.
class Cursor {
 public:
  Cursor(std::string_view bytes, std::size_t at)
      : rest_(bytes.substr(std::min(at, bytes.size()))) {}

  std::string_view take(std::uint64_t count) {
    const std::string_view taken = rest_.substr(0, count);
    rest_.remove_prefix(taken.size());
    return taken;
  }
  std::uint64_t number(std::size_t count) {
    std::uint64_t value = 0;
    for (const char byte : take(count)) value = value << 8 | static_cast<std::uint8_t>(byte);
    return value;
  }
  std::uint64_t varint() {
    std::uint64_t value = 0;
    for (int i = 0; i < 8; ++i) {
      const std::uint64_t byte = number(1);
      value = value << 7 | (byte & 0x7f);
      if (byte < 0x80) return value;
    }
    return value << 8 | number(1);
  }
  [[nodiscard]] std::size_t left() const { return rest_.size(); }

 private:
  std::string_view rest_;
};

void add_column(std::uint64_t type, Cursor& body, LooseRow& row) {
  constexpr std::array<std::size_t, 12> kWidths{0, 1, 2, 3, 4, 6, 8, 8, 0, 0, 0, 0};
  constexpr std::string_view kLetters = "niiiiii?ii??";
  const bool is_sized = type >= kWidths.size();
  row.shape += is_sized ? "bt"[type % 2] : kLetters[type];
  row.bytes.push_back(is_sized ? body.take((type - kWidths.size()) / 2) : "");
  const std::size_t width = is_sized ? 0 : kWidths[type];
  const std::size_t unused_bits = width > 0 ? 64 - 8 * width : 0;
  const auto value = static_cast<std::int64_t>(body.number(width) << unused_bits) >> unused_bits;
  row.integers.push_back(type == 9 ? 1 : value);
}

class PageReader {
 public:
  PageReader(const ReadAt& read, std::uint64_t file_bytes, std::size_t usual_page_bytes)
      : read_(read), page_bytes_(usual_page_bytes) {
    constexpr std::size_t kPageSizeAt = 16;
    constexpr std::size_t kFreeListAt = 32;
    const std::string header = read(0, kFileHeaderBytes);
    const std::size_t declared = Cursor(header, kPageSizeAt).number(2);
    const bool is_sound =
        header.starts_with("SQLite format 3") && declared >= 512 && std::has_single_bit(declared);
    if (is_sound) page_bytes_ = declared;
    is_free_.resize((file_bytes + page_bytes_ - 1) / page_bytes_ + 1);
    if (is_sound) mark_free(Cursor(header, kFreeListAt).number(kPointerBytes));
  }

  void for_each_row(const std::function<void(const LooseRow&)>& take) const {
    for (std::uint64_t number = 1; number < is_free_.size(); ++number) {
      if (is_free_[number]) continue;
      const std::string bytes = page(number);
      Cursor header(bytes, number == 1 ? kFileHeaderBytes : 0);
      const std::uint64_t type = header.number(1);
      if (type != kTableLeaf && type != kIndexLeaf && type != kInnerIndex) continue;
      header.take(2);
      std::uint64_t cells = header.number(2);
      header.take(type == kInnerIndex ? 3 + kPointerBytes : 3);
      for (; cells > 0 && header.left() > 0; --cells)
        read_cell({bytes, header.number(2)}, type, take);
    }
  }

 private:
  [[nodiscard]] bool exists(std::uint64_t number) const {
    return number > 0 && number < is_free_.size();
  }
  [[nodiscard]] std::string page(std::uint64_t number) const {
    return read_((number - 1) * page_bytes_, page_bytes_);
  }

  void mark_free(std::uint64_t trunk) {
    while (exists(trunk) && !is_free_[trunk]) {
      is_free_[trunk] = true;
      const std::string bytes = page(trunk);
      Cursor list(bytes, 0);
      trunk = list.number(kPointerBytes);
      for (auto count = list.number(kPointerBytes); count > 0 && list.left() > 0; --count) {
        if (const auto leaf = list.number(kPointerBytes); exists(leaf)) is_free_[leaf] = true;
      }
    }
  }

  // The rest of a payload is on a chain of overflow pages.
  [[nodiscard]] std::uint64_t bytes_on_page(std::uint64_t size, bool is_of_table) const {
    const std::size_t most = is_of_table ? page_bytes_ - 35 : (page_bytes_ - 12) * 64 / 255 - 23;
    if (size <= most) return size;
    const std::size_t least = (page_bytes_ - 12) * 32 / 255 - 23;
    const std::size_t fitted = least + (size - least) % (page_bytes_ - kPointerBytes);
    return fitted <= most ? fitted : least;
  }

  void read_cell(Cursor cell, std::uint64_t type,
                 const std::function<void(const LooseRow&)>& take) const {
    constexpr std::size_t kMostColumns = 16;
    if (type == kInnerIndex) cell.take(kPointerBytes);
    const std::uint64_t size = cell.varint();
    if (size > std::min<std::uint64_t>(is_free_.size() * page_bytes_, INT32_MAX)) return;
    LooseRow row;
    if (type == kTableLeaf) row.rowid = static_cast<std::int64_t>(cell.varint());
    std::string payload(cell.take(bytes_on_page(size, type == kTableLeaf)));
    for (auto next = cell.number(kPointerBytes); payload.size() < size && exists(next);) {
      const std::string bytes = page(next);
      Cursor overflow(bytes, 0);
      next = overflow.number(kPointerBytes);
      if (overflow.left() == 0) break;
      payload += overflow.take(size - payload.size());
    }
    const std::uint64_t header_bytes = Cursor(payload, 0).varint();
    Cursor types(std::string_view(payload).substr(0, header_bytes), 0);
    Cursor body(payload, header_bytes);
    for (types.varint(); types.left() > 0 && row.shape.size() < kMostColumns;)
      add_column(types.varint(), body, row);
    take(row);
  }

  const ReadAt& read_;
  std::size_t page_bytes_;
  std::vector<bool> is_free_;  // by page number, which counts from 1
};

}  // namespace

void for_each_loose_row(const ReadAt& read, std::uint64_t file_bytes, std::size_t usual_page_bytes,
                        const std::function<void(const LooseRow&)>& take) {
  PageReader(read, file_bytes, usual_page_bytes).for_each_row(take);
}

}  // namespace outlierd
