#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <deque>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

// The binary form of everything that is stored: fields in the order in which a type's visit()
// names them, little-endian, with 32-bit lengths.
namespace outlierd {

static_assert(std::endian::native == std::endian::little);

// Stored bytes that cannot be what they claim.
class DamagedData : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

inline constexpr std::uint32_t kNewestVersion = ~std::uint32_t{0};

template <class Value>
concept Plain = std::is_arithmetic_v<Value> || std::is_enum_v<Value>;

class ArchiveWriter {
 public:
  static constexpr bool kReads = false;

  explicit ArchiveWriter(std::string& bytes) : bytes_(bytes) {}

  template <class... Values>
  void operator()(const Values&... values) {
    (write(values), ...);
  }
  void require(bool /*holds*/) {}
  [[nodiscard]] static constexpr std::uint32_t version() { return kNewestVersion; }

  // A part that has a version of its own, and a length so that a reader can pass over it.
  template <class Part>
  void section(const Part& part) {
    write(Part::kVersion);
    with_length([&] { write(part); });
  }

  // A part that may be absent, under a tag of four letters. Such parts come last, in any order.
  template <class Part>
  void tagged(std::string_view tag, const Part& part) {
    bytes_ += tag;
    with_length([&] {
      if constexpr (requires { Part::kVersion; }) {
        section(part);
      } else {
        write(part);
      }
    });
  }

 private:
  template <class Write>
  void with_length(Write write_content) {
    const std::size_t start = bytes_.size();
    write(std::uint32_t{0});
    write_content();
    const auto length = static_cast<std::uint32_t>(bytes_.size() - start - sizeof(std::uint32_t));
    std::memcpy(&bytes_[start], &length, sizeof length);
  }

  void append(const void* data, std::size_t size) {
    if (size > 0) bytes_.append(static_cast<const char*>(data), size);
  }

  template <class Value>
  void write(const Value& value) {
    if constexpr (Plain<Value>) {
      append(&value, sizeof value);
    } else {
      // One visit() serves reading and writing, so it cannot be const; it changes nothing here.
      const_cast<Value&>(value).visit(*this);
    }
  }
  void write(const std::string& text) {
    write(static_cast<std::uint32_t>(text.size()));
    bytes_ += text;
  }
  template <class Value>
  void write(const std::optional<Value>& maybe) {
    write(maybe.has_value());
    if (maybe) write(*maybe);
  }
  template <class Value, std::size_t Size>
  void write(const std::array<Value, Size>& values) {
    for (const Value& value : values) write(value);
  }
  template <class Value>
  void write(const std::vector<Value>& values) {
    write(static_cast<std::uint32_t>(values.size()));
    if constexpr (Plain<Value> || requires { Value::kIsStoredAsItIs; }) {
      append(values.data(), values.size() * sizeof(Value));
    } else {
      for (const Value& value : values) write(value);
    }
  }
  template <class Value>
  void write(const std::deque<Value>& values) {
    write(static_cast<std::uint32_t>(values.size()));
    for (const Value& value : values) write(value);
  }

  std::string& bytes_;
};

// Throws DamagedData, and never allocates much more than the input's size.
class ArchiveReader {
 public:
  static constexpr bool kReads = true;

  explicit ArchiveReader(std::string_view bytes) : rest_(bytes) {}

  template <class... Values>
  void operator()(Values&... values) {
    (read(values), ...);
  }
  static void require(bool holds) {
    if (!holds) throw DamagedData("its parts do not fit together");
  }
  [[nodiscard]] std::string_view rest() const { return rest_; }
  // Of the section that is being read, so that a visit() can leave out what was added later.
  [[nodiscard]] std::uint32_t version() const { return version_; }

  // A part that can be learnt again is left as it is if its section has an older version.
  template <class Part>
  void section(Part& part) {
    std::uint32_t version = 0;
    read(version);
    ArchiveReader inner = take_by_length();
    if (version < Part::kVersion && requires { Part::kCanBeLearntAgain; }) return;
    if (version == 0 || version > Part::kVersion)
      throw DamagedData("one of its parts has an unknown version");
    inner.version_ = version;
    inner(part);
    require(inner.rest_.empty());
  }

  // The rest must be tagged parts. If none has this tag, `part` is left as it is.
  template <class Part>
  void tagged(std::string_view tag, Part& part) const {
    for (ArchiveReader parts(rest_); !parts.rest_.empty();) {
      std::array<char, 4> found{};
      parts.read(found);
      ArchiveReader inner = parts.take_by_length();
      if (std::string_view(found.data(), found.size()) != tag) continue;
      if constexpr (requires { Part::kVersion; }) {
        inner.section(part);
      } else {
        inner.read(part);
      }
    }
  }

 private:
  ArchiveReader take_by_length() {
    const std::size_t length = read_count(1);
    const ArchiveReader inner(rest_.substr(0, length));
    rest_.remove_prefix(length);
    return inner;
  }

  void extract(void* data, std::size_t size) {
    if (size > rest_.size()) throw DamagedData("it ends too early");
    if (size > 0) std::memcpy(data, rest_.data(), size);
    rest_.remove_prefix(size);
  }
  std::size_t read_count(std::size_t least_bytes_each) {
    std::uint32_t count = 0;
    read(count);
    if (count * least_bytes_each > rest_.size()) throw DamagedData("it ends too early");
    return count;
  }

  template <class Value>
  void read(Value& value) {
    if constexpr (Plain<Value>) {
      extract(&value, sizeof value);
    } else {
      value.visit(*this);
    }
  }
  void read(bool& truth) {
    std::uint8_t byte = 0;
    read(byte);
    require(byte <= 1);
    truth = byte == 1;
  }
  void read(std::string& text) {
    text.resize(read_count(1));
    extract(text.data(), text.size());
  }
  template <class Value>
  void read(std::optional<Value>& maybe) {
    bool present = false;
    read(present);
    maybe.reset();
    if (!present) return;
    maybe = Value{};
    read(*maybe);
  }
  template <class Value, std::size_t Size>
  void read(std::array<Value, Size>& values) {
    for (Value& value : values) read(value);
  }
  template <class Value>
  void read(std::vector<Value>& values) {
    if constexpr (Plain<Value> || requires { Value::kIsStoredAsItIs; }) {
      values.resize(read_count(sizeof(Value)));
      extract(values.data(), values.size() * sizeof(Value));
    } else {
      values.resize(read_count(sizeof(Value) / 8));
      for (Value& value : values) read(value);
    }
  }
  template <class Value>
  void read(std::deque<Value>& values) {
    values.clear();
    for (std::size_t left = read_count(1); left > 0; --left) read(values.emplace_back());
  }

  std::string_view rest_;
  std::uint32_t version_ = kNewestVersion;
};

}  // namespace outlierd
