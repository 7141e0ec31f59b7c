#include "protocol/files/time_sort.hpp"

#include <algorithm>
#include <cerrno>
#include <queue>
#include <system_error>

namespace outlierd {
namespace {

constexpr std::size_t kItemsInRun = 250'000;
constexpr std::size_t kItemsInRead = 256;

[[noreturn]] void fail() {
  throw std::system_error(errno, std::generic_category(),
                          "the temporary file for sorting the rows");
}

}  // namespace

// One sorted stretch of the temporary file.
class TimeSort::Run {
 public:
  Run(std::FILE* file, std::size_t first, std::size_t end) : file_(file), next_(first), end_(end) {}

  // False at its end.
  bool advance() {
    if (++at_ < items_.size()) return true;
    items_.resize(std::min(kItemsInRead, end_ - next_));
    if (items_.empty()) return false;
    if (fseeko(file_, static_cast<off_t>(next_ * sizeof(Item)), SEEK_SET) != 0 ||
        std::fread(items_.data(), sizeof(Item), items_.size(), file_) != items_.size())
      fail();
    next_ += items_.size();
    at_ = 0;
    return true;
  }
  [[nodiscard]] const Item& item() const { return items_[at_]; }

 private:
  std::FILE* file_;
  std::size_t next_;
  std::size_t end_;
  std::vector<Item> items_;
  std::size_t at_ = 0;
};

void TimeSort::add(const std::string& series, const Observation& observation, std::size_t line) {
  if (block_.size() == kItemsInRun) spill();
  const auto [known, is_new] =
      numbers_.try_emplace(series, static_cast<std::uint32_t>(names_.size()));
  if (is_new) names_.push_back(&known->first);
  block_.push_back({observation.time.micros,
                    static_cast<std::int64_t>(line) * (reverses_lines_ ? -1 : 1), observation.value,
                    known->second, observation.time.nanos});
}

void TimeSort::spill() {
  std::ranges::stable_sort(block_, {}, &Item::key);
  if (!spill_) spill_.reset(std::tmpfile());
  if (!spill_ ||
      std::fwrite(block_.data(), sizeof(Item), block_.size(), spill_.get()) != block_.size())
    fail();
  run_ends_.push_back((run_ends_.empty() ? 0 : run_ends_.back()) + block_.size());
  block_.clear();
}

void TimeSort::drain(const Take& take) {
  const auto give = [&](const Item& item) {
    take(*names_[item.series], {{item.time, static_cast<std::int16_t>(item.nanos)}, item.value},
         std::abs(item.line));
  };
  if (!spill_) {
    std::ranges::stable_sort(block_, {}, &Item::key);
    return void(std::ranges::for_each(block_, give));
  }
  spill();
  std::vector<Run> runs;
  const auto is_later = [&](std::size_t a, std::size_t b) {
    return std::pair(runs[a].item().key(), a) > std::pair(runs[b].item().key(), b);
  };
  std::priority_queue<std::size_t, std::vector<std::size_t>, decltype(is_later)> queue(is_later);
  for (std::size_t i = 0; i < run_ends_.size(); ++i) {
    if (runs.emplace_back(spill_.get(), i == 0 ? 0 : run_ends_[i - 1], run_ends_[i]).advance())
      queue.push(i);
  }
  while (!queue.empty()) {
    const std::size_t first = queue.top();
    queue.pop();
    give(runs[first].item());
    if (runs[first].advance()) queue.push(first);
  }
}

}  // namespace outlierd
