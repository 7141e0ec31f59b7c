#include "protocol/files/csv_layout.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "protocol/input_error.hpp"
#include "protocol/text.hpp"

namespace outlierd {
namespace {

constexpr std::size_t kRowsToTellColumns = 2000;
constexpr std::size_t kMostCellsToTellColumns = 400'000;

bool is_one_of(std::string_view header, std::string_view names) {
  const auto all = split(names, ',');
  return std::ranges::find(all, lowered(header)) != all.end();
}

bool names_time(std::string_view header) {
  return is_one_of(header,
                   "time,timestamp,date,datetime,date "
                   "time,date_time,_time,ts,t,ds,epoch,period,year,month,day,week,"
                   "quarter,datum,zeit,jahr,fecha");
}

enum class Kind : std::uint8_t { kEmpty, kNumber, kDate, kClock, kText };

Kind kind_of(std::string_view cell) {
  CivilTime clock;
  if (is_missing_cell(cell)) return Kind::kEmpty;
  if (parse_date_cell(cell)) return Kind::kDate;
  if (parse_number_cell(cell) || is_one_of(cell, "inf,-inf,+inf,infinity,-infinity"))
    return Kind::kNumber;
  return parse_time_of_day(cell, clock) ? Kind::kClock : Kind::kText;
}

struct Row {
  std::size_t line;
  std::vector<std::string> cells;

  [[nodiscard]] std::string_view cell(std::size_t column) const {
    return column < cells.size() ? std::string_view(cells[column]) : std::string_view();
  }
};

// Works out the columns' roles from the first rows.
class ColumnReader {
 public:
  ColumnReader(CsvRows& rows, const std::string& file_name) : file_name_(file_name) {
    for (std::size_t cells = 0; head_.size() < kRowsToTellColumns &&
                                cells < kMostCellsToTellColumns && rows.next_in_preview();) {
      if (rows.width() == 0) continue;
      Row& row = head_.emplace_back(Row{rows.line_number(), {}});
      for (std::size_t column = 0; column < rows.width(); ++column)
        row.cells.emplace_back(rows.cell(column));
      cells += rows.width();
      width_ = std::max(width_, rows.width());
    }
    rows.rewind();
    if (head_.empty()) throw InputError(file_name + ": the file holds no data");
    for (std::size_t column = 0; column < width_; ++column) kinds_.push_back(usual_kind(column));
    find_header();
  }

  CsvLayout layout() {
    layout_.first_line = header_.line > 0 ? header_.line + 1 : head_.front().line;
    layout_.width = std::max(header_.cells.size(), header_.line > 0 ? 0 : width_);
    find_times();
    find_names();
    find_values();
    return layout_;
  }

  [[nodiscard]] std::string_view header(std::size_t column) const { return header_.cell(column); }

 private:
  [[nodiscard]] Kind usual_kind(std::size_t column) const {
    std::array<std::size_t, 5> counts{};
    // The first row may be a header, and says little where there are others.
    for (std::size_t row = head_.size() > 1 ? 1 : 0; row < head_.size(); ++row) {
      const Kind kind = kind_of(head_[row].cell(column));
      const bool may_be_header = kind == Kind::kText && row < 10 && row + 1 < head_.size();
      counts[static_cast<std::size_t>(kind)] += may_be_header ? 0 : 1;
    }
    const auto* usual = std::max_element(counts.begin() + 1, counts.end());
    return *usual == 0 ? Kind::kEmpty : static_cast<Kind>(usual - counts.begin());
  }

  [[nodiscard]] bool is_data(const Row& row) const {
    std::size_t fitting = 0;
    for (std::size_t column = 0; column < width_; ++column) {
      if (kinds_[column] != Kind::kDate && kinds_[column] != Kind::kNumber) continue;
      const Kind kind = kind_of(row.cell(column));
      if (kind != kinds_[column] && fitting == 0 &&
          (kind != Kind::kEmpty || kinds_[column] == Kind::kDate))
        return false;
      fitting += kind == kinds_[column] ? 1 : 0;
    }
    // A title such as "Exported,2024-01-31" has a date in the wrong place or nothing beside it.
    return fitting > 0;
  }

  void find_header() {
    const auto first = std::ranges::find_if(head_, [&](const Row& row) { return is_data(row); });
    if (first == head_.end()) {
      throw InputError(
          fmt::format("{}:{}: no row holds numbers; expected CSV, JSON Lines or line protocol",
                      file_name_, head_[0].line));
    }
    // The header is the fullest row above the data: a title has fewer cells, and units come later.
    std::size_t fullest = 0;
    for (auto row = head_.begin(); row != first; ++row) {
      const auto filled =
          row->cells.size() - static_cast<std::size_t>(std::ranges::count(row->cells, ""));
      const bool has_known_name = std::ranges::any_of(row->cells, names_time);
      const std::size_t rank = 2 * filled + (has_known_name ? 1 : 0);
      if (rank > fullest || (rank == fullest && filled == 1)) header_ = *row;
      fullest = std::max(fullest, rank);
    }
    if (header_.cells.size() == 1 && first->cells.size() > 1) header_ = {};
    head_.erase(head_.begin(), first);
    std::erase_if(head_, [&](const Row& row) { return !is_data(row); });
    roles_taken_.assign(std::max(width_, header_.cells.size()), false);
    kinds_.resize(roles_taken_.size(), Kind::kEmpty);
  }

  template <class Test>
  std::optional<std::size_t> claim(Test test) {
    for (std::size_t column = 0; column < kinds_.size(); ++column) {
      if (roles_taken_[column] || !test(column)) continue;
      roles_taken_[column] = true;
      return column;
    }
    return std::nullopt;
  }

  std::optional<std::size_t> claim_numbers_named(std::string_view names) {
    return claim([&](std::size_t column) {
      return kinds_[column] == Kind::kNumber && is_one_of(header(column), names);
    });
  }

  // Unnamed numbers are times if they are whole and keep to one direction.
  [[nodiscard]] bool looks_like_times(std::size_t column) const {
    std::array<std::size_t, 2> moves{};
    std::optional<std::int64_t> last;
    for (const Row& row : head_) {
      const auto number = parse_integer(row.cell(column).substr(0, row.cell(column).find('.')));
      if (!number) return false;
      if (last && *number != *last) ++moves[*number > *last ? 1 : 0];
      last = number;
    }
    return 8 * std::ranges::min(moves) <= std::ranges::max(moves);
  }

  void find_times() {
    const auto is_date = [&](std::size_t column) { return kinds_[column] == Kind::kDate; };
    auto column =
        claim([&](std::size_t each) { return is_date(each) && names_time(header(each)); });
    if (!column) column = claim(is_date);
    if (column) {
      layout_.times = CsvLayout::Times::kDates;
      layout_.clock_column = claim([&](std::size_t each) { return kinds_[each] == Kind::kClock; });
    } else if ((column = claim_numbers_named("year,jahr"))) {
      layout_.month_column = claim_numbers_named("month,monat");
      if (layout_.month_column) layout_.day_column = claim_numbers_named("day,tag");
    }
    if (!column)
      column = claim([&](std::size_t each) {
        return kinds_[each] == Kind::kNumber && names_time(header(each));
      });
    const auto first_number =
        static_cast<std::size_t>(std::ranges::find(kinds_, Kind::kNumber) - kinds_.begin());
    if (!column && std::ranges::count(kinds_, Kind::kNumber) > 1 &&
        looks_like_times(first_number)) {
      column = claim([&](std::size_t each) { return each == first_number; });
    }
    if (column && layout_.times != CsvLayout::Times::kDates)
      layout_.times = CsvLayout::Times::kUnix;
    layout_.time_column = column.value_or(0);
    if (column) return;
    if (const auto unread = claim([&](std::size_t each) {
          return names_time(header(each)) || kinds_[each] == Kind::kClock;
        })) {
      throw InputError(
          fmt::format("{}:{}: cannot read {} as a date or time; RFC 3339, such as "
                      "2024-03-01T12:00:00Z, always works",
                      file_name_, head_[0].line, in_quotes(head_[0].cell(*unread))));
    }
  }

  [[nodiscard]] std::size_t distinct_keys(const std::vector<std::size_t>& columns) const {
    std::set<std::string> keys;
    for (const Row& row : head_) {
      std::string key;
      for (const std::size_t column : columns) key.append(row.cell(column)).push_back('\n');
      keys.insert(std::move(key));
    }
    return keys.size();
  }

  void find_names() {
    const auto named = [&](std::string_view names) {
      return claim([&](std::size_t each) { return is_one_of(header(each), names); });
    };
    auto column = named("series,series_name,series_id,unique_id");
    if (!column && header_.line == 0 && kinds_[0] == Kind::kText)
      column = claim([](std::size_t each) { return each == 0; });
    if (column) {
      layout_.name_columns = {*column};
      return;
    }
    if (layout_.times == CsvLayout::Times::kRowNumbers) return;
    // Other text is a note, unless it is what tells apart the rows that share a time.
    std::vector<std::size_t> key{layout_.time_column};
    for (const auto& part : {layout_.clock_column, layout_.month_column, layout_.day_column}) {
      if (part) key.push_back(*part);
    }
    for (std::size_t each = 0; each < kinds_.size(); ++each) {
      const bool is_id =
          is_one_of(header(each), "name,metric,sensor,device,host,store,shop,sku,item,product");
      if (roles_taken_[each] || (kinds_[each] != Kind::kText && !is_id)) continue;
      const std::size_t before = distinct_keys(key);
      key.push_back(each);
      const std::size_t names = distinct_keys({each});
      const bool separates =
          2 * distinct_keys(key) >= 3 * before && (is_id || 2 * names <= head_.size());
      // In a long file sorted by series, the first rows may all be of one.
      if (separates || (is_id && names == 1 && head_.size() >= kRowsToTellColumns / 2)) {
        layout_.name_columns.push_back(each);
        roles_taken_[each] = true;
      } else {
        key.pop_back();
      }
    }
  }

  void find_values() {
    for (std::size_t column = 0; column < layout_.width; ++column) {
      const std::string_view name = without_formula_guard(header(column));
      const bool holds_values = kinds_[column] == Kind::kNumber ||
                                (kinds_[column] == Kind::kEmpty && !name.empty()) ||
                                is_one_of(name, "value");
      // pandas and R write their row numbers under an empty header.
      const bool is_row_number = column == 0 && header_.line > 0 && name.empty();
      if (holds_values && !roles_taken_[column] && !is_row_number)
        layout_.value_columns.push_back({column, std::string(name)});
    }
    auto& values = layout_.value_columns;
    if (values.empty())
      throw InputError(fmt::format("{}:{}: no column holds values", file_name_, head_[0].line));
    const auto is_filled = [&](const CsvLayout::Values& each) {
      return kinds_[each.column] != Kind::kEmpty;
    };
    const bool is_alone = std::ranges::count_if(values, is_filled) == 1;
    std::set<std::string> seen;
    for (auto& [column, name] : values) {
      const bool is_main = is_alone && kinds_[column] != Kind::kEmpty;
      if (name.empty() && !is_main) name = fmt::format("column{}", column + 1);
      if (!seen.insert(name).second) {
        throw InputError(fmt::format("{}:{}: two columns are named {}", file_name_, header_.line,
                                     in_quotes(name)));
      }
      const bool is_long = !layout_.name_columns.empty();
      if ((is_one_of(name, "value") && (is_main || is_long)) || (is_main && is_long)) name.clear();
    }
  }

  const std::string& file_name_;
  std::vector<Row> head_;
  Row header_{};
  std::size_t width_ = 0;
  std::vector<Kind> kinds_;
  std::vector<bool> roles_taken_;
  CsvLayout layout_;
};

}  // namespace

bool is_totals_label(std::string_view cell) {
  const std::string label = lowered(cell);
  return std::ranges::any_of(
      split("total,grand total,subtotal,sum,gesamt,average,mean,source,note", ','),
      [&](std::string_view start) { return label.starts_with(start); });
}

CsvLayout layout_of(CsvRows& rows, const std::string& file_name, const FileOptions& options) {
  ColumnReader columns(rows, file_name);
  CsvLayout layout = columns.layout();
  settle_spelling(rows, file_name, options,
                  is_one_of(columns.header(layout.time_column), "date,datum,datetime,fecha"),
                  layout);
  return layout;
}

}  // namespace outlierd
