#include "protocol/files/stacked_tables.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <ranges>
#include <unordered_map>
#include <utility>

#include "core/numeric/hash.hpp"
#include "protocol/files/cells.hpp"
#include "protocol/files/column_names.hpp"
#include "protocol/files/table_head.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

using enum CellKind;

constexpr std::size_t kMostRowsAbove = 30;
constexpr std::size_t kMostBlocks = 100'000;
constexpr std::size_t kMostRowsRemembered = 1'000'000;
constexpr std::size_t kMostRuns = 1000;

// Rows of data with nothing else between them.
struct Block {
  std::vector<StoredRow> above;
  StoredRow header;  // its own, or that of the block before
  bool has_own_header = false;
  std::size_t first_line = 0;
  std::size_t last_line = 0;
  std::size_t row_count = 0;
};

std::size_t count_of(const StoredRow& row, CellKind kind) {
  return static_cast<std::size_t>(std::ranges::count(row.cells, kind, kind_of));
}

bool is_headed_by_times(const StoredRow& row) {
  const std::size_t times = count_of(row, kDate) + count_of(row, kClock);
  return times >= 3 && 2 * times > row.cells.size() && count_of(row, kNumber) == 0;
}

bool could_be_header(const StoredRow& row) {
  const std::size_t texts = count_of(row, kText);
  return (texts >= 2 && 2 * texts > row.cells.size() - count_of(row, kEmpty) &&
          count_of(row, kDate) == 0 && kind_of(row.cell(0)) != kNumber &&
          count_of(row, kNumber) == 0) ||
         is_headed_by_times(row);
}

class BlockFinder {
 public:
  std::vector<Block> blocks_of(Rows& rows) && {
    while (rows.next_in_preview() && blocks_.size() <= kMostBlocks) {
      if (rows.width() == 0) continue;
      if (!is_data(rows)) {
        if (above_.size() == kMostRowsAbove) above_.erase(above_.begin());
        above_.push_back(stored(rows));
        continue;
      }
      if (blocks_.empty() || !above_.empty()) begin_block(stored(rows));
      if (blocks_.back().row_count < kMostInATitle) opening_.push_back(stored(rows));
      blocks_.back().last_line = rows.line_number();
      ++blocks_.back().row_count;
    }
    // A pipe that goes on cannot be read twice.
    if (blocks_.size() > kMostBlocks || !rows.has_seen_the_end()) blocks_.clear();
    rows.rewind();
    return std::move(blocks_);
  }

 private:
  static bool begins_as_number(std::string_view cell) {
    return !cell.empty() &&
           (is_digit(cell[0]) || (cell.size() > 1 && cell[0] == '-' && is_digit(cell[1])));
  }

  [[nodiscard]] bool is_data(const Rows& rows) const {
    // Nearly every row ends here, at little cost.
    if (above_.empty() && !blocks_.empty() && begins_as_number(rows.cell(first_filled_)) &&
        (first_filled_ == 0 || first_kind_ == kText || rows.cell(0).empty()))
      return true;
    const StoredRow row = stored(rows);
    const std::size_t texts = count_of(row, kText);
    const std::size_t filled = row.cells.size() - count_of(row, kEmpty);
    if (texts == filled || is_headed_by_times(row)) return false;
    if (kind_of(row.cell(0)) != kText) return true;
    // A row such as "Meter,1234" or "From,2024-01-01,To,2024-01-31" is a title.
    const bool follows_header = !above_.empty() && could_be_header(above_.back()) &&
                                above_.back().cells.size() >= row.cells.size();
    return row.cells.size() > 2 && (follows_header || blocks_.empty() || first_kind_ == kText);
  }

  // A line of stray words is no header: one has a name in common with the last, or names a time, or
  // stands over another kind of row.
  [[nodiscard]] bool is_new_header(const StoredRow& header, const StoredRow& data) const {
    if (!could_be_header(header)) return false;
    const auto is_familiar = [&](const std::string& name) {
      return mentions_time(name) ||
             (!name.empty() && std::ranges::count(blocks_.back().header.cells, name) > 0);
    };
    return std::ranges::any_of(header.cells, is_familiar) || kind_of(data.cell(0)) != first_kind_;
  }

  // A row or two of numbers without a date, such as serial numbers, are part of what stands above.
  void take_back_title(const StoredRow& data) {
    const std::vector<StoredRow> rows = std::exchange(opening_, {});
    if (rows.empty() || blocks_.back().row_count > kMostInATitle || count_of(data, kDate) == 0 ||
        count_of(rows.front(), kDate) > 0)
      return;
    above_.insert(above_.begin(), rows.begin(), rows.end());
    above_.insert(above_.begin(), blocks_.back().above.begin(), blocks_.back().above.end());
    blocks_.pop_back();
  }

  void begin_block(const StoredRow& data) {
    take_back_title(data);
    StoredRow header = header_among(above_, data.cells.size());
    const bool is_own = blocks_.empty() || is_new_header(header, data);
    if (!is_own) header = blocks_.back().header;
    blocks_.push_back({std::exchange(above_, {}), std::move(header), is_own, data.line});
    first_kind_ = kind_of(data.cell(0));
    first_filled_ = static_cast<std::size_t>(std::ranges::find_if(data.cells, begins_as_number) -
                                             data.cells.begin());
  }

  static constexpr std::size_t kMostInATitle = 2;

  std::vector<Block> blocks_;
  std::vector<StoredRow> opening_;  // the last block's first rows
  std::vector<StoredRow> above_;    // since the last row of data
  // Of the present block's first row: its first cell, and the first that begins with a digit.
  CellKind first_kind_ = kEmpty;
  std::size_t first_filled_ = 0;
};

// Hashes of whole rows, by the hash of their time and keys.
using Contents = std::unordered_map<std::uint64_t, std::uint64_t>;

// Blocks that continue each other, as one register's days do.
struct Run {
  std::vector<std::string> titles;  // of its first block, the nearest first
  Contents contents;
};

// The blocks that have one header.
struct Stack {
  std::vector<std::pair<const Block*, std::size_t>> blocks;  // each with its run
  std::vector<Run> runs;
};

// Those that hold a date would name another series in each export.
std::vector<std::string> titles_of(const Block& block) {
  std::vector<std::string> titles;
  for (const StoredRow& row : std::views::reverse(block.above)) {
    std::vector<std::string> cells = row.cells;
    std::erase(cells, "");
    const std::string text = fmt::format("{}", fmt::join(cells, " "));
    if (row.line != block.header.line && !mentions_date(text) && !is_totals_label(text) &&
        text.find_first_not_of("=-_*# ") != std::string::npos)
      titles.push_back(text);
  }
  return titles;
}

void note_row(const Rows& row, const StoredRow& header, Contents& contents) {
  std::uint64_t key = 0;
  std::uint64_t whole = 0;
  for (std::size_t column = 0; column < row.width(); ++column) {
    const std::uint64_t hash = stable_hash(row.cell(column));
    const CellKind kind = kind_of(row.cell(column));
    const std::string_view name = header.cell(column);
    whole = mix_bits(whole + hash);
    if (column == 0 || kind == kDate || kind == kClock ||
        (kind == kText && !names_quantity(name)) || names_entity(name) || mentions_time(name) ||
        part_named(name))
      key = mix_bits(key + hash);
  }
  contents.try_emplace(key, whole);
}

// The first run that it does not contradict, and one with its titles before any other.
std::size_t run_for(const std::vector<std::string>& titles, const Contents& contents,
                    const Stack& stack) {
  const auto agrees = [&](const Run& run) {
    const auto conflicts = std::ranges::count_if(contents, [&](const auto& row) {
      const auto known = run.contents.find(row.first);
      return known != run.contents.end() && known->second != row.second;
    });
    return 20 * conflicts < std::ssize(contents) + 1;
  };
  auto found = std::ranges::find_if(stack.runs, [&](const Run& run) {
    return !titles.empty() && !run.titles.empty() && run.titles[0] == titles[0] && agrees(run);
  });
  if (found == stack.runs.end()) found = std::ranges::find_if(stack.runs, agrees);
  return std::min(static_cast<std::size_t>(found - stack.runs.begin()), kMostRuns);
}

std::vector<Stack> stacks_of(Rows& rows, const std::vector<Block>& blocks) {
  std::vector<Stack> stacks;
  std::map<std::vector<std::string>, std::size_t> by_header;
  for (const Block& block : blocks) {
    Contents contents;
    const std::size_t most = kMostRowsRemembered / blocks.size() + 1;
    while (rows.next_in_preview()) {
      if (rows.line_number() >= block.first_line && contents.size() < most)
        note_row(rows, block.header, contents);
      if (rows.line_number() >= block.last_line) break;
    }
    const auto [place, is_new] = by_header.try_emplace(block.header.cells, stacks.size());
    Stack& stack = is_new ? stacks.emplace_back() : stacks[place->second];
    std::vector<std::string> titles = titles_of(block);
    const std::size_t run = run_for(titles, contents, stack);
    if (run == stack.runs.size()) stack.runs.push_back({std::move(titles), {}});
    stack.runs[run].contents.merge(contents);
    stack.blocks.emplace_back(&block, run);
  }
  rows.rewind();
  return stacks;
}

// The nearest title that no other run has.
std::string label_of(const std::vector<Run>& runs, std::size_t which) {
  constexpr std::size_t kLongest = 100;
  for (const std::string& title : runs[which].titles) {
    const auto has_it = [&](const Run& run) { return std::ranges::count(run.titles, title) > 0; };
    // The first block also has the whole file's titles above it.
    const auto is_its_like = [&](const Run& run) {
      return static_cast<std::size_t>(&title - runs[which].titles.data()) < run.titles.size();
    };
    if (std::ranges::count_if(runs, has_it) == 1 && std::ranges::all_of(runs, is_its_like) &&
        title.size() <= kLongest)
      return title;
  }
  return fmt::format("table{}", which + 1);
}

// Needed only if another table has a column of the same name, and some of the same times.
std::string prefix_of(const Stack& stack, const std::vector<Stack>& all, std::size_t which) {
  const std::vector<std::string>& names = stack.blocks.front().first->header.cells;
  std::vector<std::string> own = names;
  bool is_needed = false;
  for (const Stack& other : all) {
    const std::vector<std::string>& others = other.blocks.front().first->header.cells;
    const auto is_shared = [&](const std::string& name) {
      return std::ranges::count(others, name) > 0;
    };
    const auto is_shared_value = [&](const std::string& name) {
      return is_shared(name) && !mentions_time(name) && !names_entity(name) &&
             name != names.front();
    };
    const auto has_time = [&](const auto& row) {
      return other.runs[0].contents.contains(row.first);
    };
    if (&other == &stack || std::ranges::none_of(names, is_shared_value) ||
        std::ranges::none_of(stack.runs[0].contents, has_time))
      continue;
    is_needed = true;
    std::erase_if(own, is_shared);
  }
  if (!is_needed) return {};
  return own.empty() || own.front().empty() ? fmt::format("table{}", which + 1) : own.front();
}

// The first block's header, and then the data of all.
class StackRows final : public DerivedRows {
 public:
  StackRows(Rows& rows, const Stack& stack) : DerivedRows(rows) {
    const bool is_labelled = stack.runs.size() > 1;
    for (std::size_t run = 0; run < stack.runs.size(); ++run)
      labels_.push_back(is_labelled ? label_of(stack.runs, run) : "");
    const Block& first = *stack.blocks.front().first;
    header_line_ = first.header.line;
    if (!first.above.empty())
      stretches_.push_back(
          {is_labelled && header_line_ > 0 ? header_line_ : first.above.front().line,
           first.first_line - 1, labels_.size()});
    labels_.emplace_back();
    for (const auto& [block, run] : stack.blocks) {
      // What stands between two blocks of one run, and is no header, is a bad row like any other.
      const bool goes_on = !block->has_own_header && !is_labelled && !block->above.empty();
      stretches_.push_back(
          {goes_on ? block->above.front().line : block->first_line, block->last_line, run});
    }
  }

  [[nodiscard]] bool has_seen_the_end() const override { return true; }

 private:
  struct Stretch {
    std::size_t first_line;
    std::size_t last_line;
    std::size_t label;
  };

  bool read(bool in_preview) override {
    while (next_ < stretches_.size() && advance(in_preview)) {
      while (next_ < stretches_.size() && line_number_ > stretches_[next_].last_line) ++next_;
      if (next_ == stretches_.size() || line_number_ < stretches_[next_].first_line) continue;
      const std::size_t shift = labels_.front().empty() ? 0 : 1;
      begin_row();
      put_cell(0, shift > 0 && line_number_ == header_line_ ? "table"
                                                            : labels_[stretches_[next_].label]);
      for (std::size_t column = 0; column < source().width(); ++column)
        put_cell(column + shift, source().cell(column));
      return true;
    }
    return false;
  }
  void restart() override { next_ = 0; }

  std::vector<std::string> labels_;
  std::vector<Stretch> stretches_;
  std::size_t header_line_ = 0;
  std::size_t next_ = 0;
};

}  // namespace

std::vector<Table> stacked_tables(Rows& rows) {
  const std::vector<Block> blocks = BlockFinder().blocks_of(rows);
  if (blocks.size() < 2) return {};
  std::vector<Stack> stacks = stacks_of(rows, blocks);
  const auto has_own_header = [](const Block& block) { return block.has_own_header; };
  if (stacks.size() == 1 && stacks[0].runs.size() == 1 &&
      std::none_of(blocks.begin() + 1, blocks.end(), has_own_header))
    return {};
  std::vector<Table> tables;
  for (const Stack& stack : stacks) {
    const Block& first = *stack.blocks.front().first;
    std::size_t count = 0;
    for (const auto& [block, run] : stack.blocks) count += block->row_count;
    tables.push_back(
        {std::make_unique<StackRows>(rows, stack),
         fmt::format("at line {}", first.header.line > 0 ? first.header.line : first.first_line),
         prefix_of(stack, stacks, tables.size()), count});
  }
  return tables;
}

}  // namespace outlierd
