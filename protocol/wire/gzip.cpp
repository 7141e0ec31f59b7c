#include "protocol/wire/gzip.hpp"

#define ZLIB_CONST
#include <zlib.h>

#include <algorithm>

#include "protocol/input_error.hpp"

namespace outlierd {

Gunzip::Gunzip() : stream_(std::make_unique<z_stream>()) {
  constexpr int kGzipOrZlibWindow = 32 + MAX_WBITS;
  if (inflateInit2_(stream_.get(), kGzipOrZlibWindow, ZLIB_VERSION, sizeof(z_stream)) != Z_OK)
    throw std::bad_alloc();
}

Gunzip::~Gunzip() {
  inflateEnd(stream_.get());
}

void Gunzip::unpack(std::string_view& input, std::string& output, std::size_t most) {
  if (is_complete_ && input.empty()) return;
  if (is_complete_) inflateReset(stream_.get());
  const std::size_t before = output.size();
  output.resize(before + most);
  const auto offered = static_cast<uInt>(std::min<std::size_t>(input.size(), UINT32_MAX));
  stream_->next_in = reinterpret_cast<const Bytef*>(input.data());
  stream_->avail_in = offered;
  stream_->next_out = reinterpret_cast<Bytef*>(&output[before]);
  stream_->avail_out = static_cast<uInt>(most);
  const int result = inflate(stream_.get(), Z_NO_FLUSH);
  output.resize(output.size() - stream_->avail_out);
  input.remove_prefix(offered - stream_->avail_in);
  is_complete_ = result == Z_STREAM_END;
  if (result != Z_OK && result != Z_STREAM_END && result != Z_BUF_ERROR)
    throw InputError("the gzip data is damaged");
}

std::string gunzip(std::string_view input, std::size_t most) {
  constexpr std::size_t kPiece = std::size_t{64} << 10;
  Gunzip stream;
  std::string output;
  while (output.size() <= most && !(input.empty() && stream.is_complete())) {
    const std::size_t before = output.size();
    const bool has_input = !input.empty();
    stream.unpack(input, output, kPiece);
    if (!has_input && output.size() == before && !stream.is_complete())
      throw InputError("the gzip data ends too early");
  }
  return output;
}

}  // namespace outlierd
