#pragma once

#include <memory>
#include <string>
#include <string_view>

struct z_stream_s;

namespace outlierd {

constexpr bool is_gzip(std::string_view bytes) {
  return bytes.starts_with("\x1f\x8b");
}

// Unpacks gzip or zlib data, of one member or several, a piece at a time. Throws InputError.
class Gunzip {
 public:
  Gunzip();
  Gunzip(const Gunzip&) = delete;
  Gunzip& operator=(const Gunzip&) = delete;
  ~Gunzip();

  // Appends at most `most` bytes, and removes from `input` what that took.
  void unpack(std::string_view& input, std::string& output, std::size_t most);
  [[nodiscard]] bool is_complete() const { return is_complete_; }

 private:
  std::unique_ptr<z_stream_s> stream_;
  bool is_complete_ = false;
};

// All at once; the result is longer than `most`, by a little, only if the data is.
std::string gunzip(std::string_view input, std::size_t most);

}  // namespace outlierd
