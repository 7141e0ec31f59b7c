#include "protocol/files/reversal.hpp"

#include <cerrno>
#include <system_error>

#include "protocol/archive.hpp"

namespace outlierd {
namespace {

[[noreturn]] void fail() {
  throw std::system_error(errno, std::generic_category(),
                          "the temporary file for turning the rows round");
}

}  // namespace

void Reversal::add(Item item) {
  constexpr std::size_t kItemsInBlock = 50'000;
  if (block_.size() >= kItemsInBlock && item.line != block_.back().line) {
    std::string bytes;
    ArchiveWriter{bytes}(block_);
    if (!spill_) spill_.reset(std::tmpfile());
    if (!spill_ || std::fwrite(bytes.data(), 1, bytes.size(), spill_.get()) != bytes.size()) fail();
    block_ends_.push_back(block_ends_.back() + std::ssize(bytes));
    block_.clear();
  }
  block_.push_back(std::move(item));
}

void Reversal::drain(const std::function<void(const Item&)>& take) {
  for (;;) {
    // The columns of a row keep their order.
    for (std::size_t end = block_.size(); end > 0;) {
      std::size_t first = end - 1;
      while (first > 0 && block_[first - 1].line == block_[first].line) --first;
      for (std::size_t i = first; i < end; ++i) take(block_[i]);
      end = first;
    }
    if (block_ends_.size() == 1) return;
    std::string bytes(block_ends_.back() - block_ends_[block_ends_.size() - 2], '\0');
    block_ends_.pop_back();
    if (std::fseek(spill_.get(), block_ends_.back(), SEEK_SET) != 0 ||
        std::fread(bytes.data(), 1, bytes.size(), spill_.get()) != bytes.size()) {
      fail();
    }
    ArchiveReader{bytes}(block_);
  }
}

}  // namespace outlierd
