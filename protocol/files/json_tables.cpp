#include "protocol/files/json_tables.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <utility>

#include "protocol/files/cells.hpp"
#include "protocol/files/column_names.hpp"
#include "protocol/files/table_head.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"
#include "protocol/wire/json.hpp"

namespace outlierd {
namespace {

using Path = std::vector<std::string>;
using Cells = std::vector<std::pair<std::string, std::string>>;  // names and texts

constexpr std::size_t kLargestDocument = std::size_t{64} << 20;
constexpr std::size_t kMostCells = 20'000'000;
constexpr std::size_t kMostColumns = 1000;
constexpr std::string_view kPlace = "place in its array";

std::string dotted(const Path& path) {
  return fmt::format("{}", fmt::join(path, "."));
}

Json document_in(TextFile& file) {
  std::string text;
  std::string as_array;  // for a record on each line
  bool has_records = true;
  for (std::string_view line; file.next(line);) {
    if (line.size() >= TextFile::kLongestLine || text.size() > kLargestDocument)
      throw InputError(file.name() +
                       ": a JSON document may have 64 MB, in lines of 16 MB; convert it to CSV");
    text.append(line).push_back('\n');
    line = trimmed(line);
    has_records = has_records && (line.empty() || (line.starts_with('{') && line.ends_with('}')));
    if (has_records && !line.empty()) as_array.append(as_array.empty() ? "[" : ",").append(line);
  }
  try {
    return Json::parse(has_records ? as_array + ']' : text);
  } catch (const InputError& error) {
    throw InputError(fmt::format("{}: {}", file.name(), error.what()));
  }
}

bool is_scalar(const Json& node) {
  return node.is_null() || node.string() || node.number() || node.boolean();
}

bool is_list(const Json& node) {
  return !node.elements().empty() && std::ranges::all_of(node.elements(), is_scalar);
}

std::string text_of(const Json& node) {
  if (node.is_null()) return {};
  std::string text = node.string() ? node.text() : node.dump();
  // As .NET writes a Unix time.
  if (text.starts_with("/Date("))
    text = text.substr(6, text.find_first_not_of("0123456789", 6) - 6);
  return text;
}

// A date, or a Unix time of our age in any unit.
bool is_time(std::string_view text) {
  const auto number = parse_finite(text);
  if (!number) return parse_date_cell(text).has_value();
  const Micros time = unix_time(*number, kAnyUnit).value_or(Time{}).micros;
  return (time > 25 * kYear && time < 100 * kYear) || (text.size() >= 8 && compact_time(*number));
}

bool has_time(const Cells& cells) {
  return std::ranges::any_of(cells, [](const auto& cell) {
    return is_time(cell.second) && !names_identifier(cell.first) && !names_quantity(cell.first);
  });
}

bool has_part_of_time(const Cells& cells) {
  return std::ranges::any_of(cells, [](const auto& cell) {
    return part_named(cell.first) || kind_of(cell.second) == CellKind::kClock;
  });
}

bool is_reading(const std::pair<std::string, std::string>& cell) {
  const bool is_numeric = kind_of(cell.second) == CellKind::kNumber || cell.second.starts_with('[');
  return is_numeric && !(is_time(cell.second) && !names_quantity(cell.first)) &&
         !names_identifier(cell.first);
}

bool is_keyed_by_times(const Json& node) {
  return !node.members().empty() && std::ranges::all_of(node.members(), [](const auto& member) {
    return is_time(member.first);
  });
}

// Arrays of one length, one of which holds times: a table, by columns.
std::vector<const Json::Members::value_type*> parallel_arrays(const Json& node) {
  std::vector<const Json::Members::value_type*> columns;
  const auto times = std::ranges::find_if(node.members(), [](const auto& member) {
    return is_list(member.second) && !names_quantity(member.first) &&
           is_time(text_of(member.second.elements().front()));
  });
  for (const auto& member : node.members()) {
    if (times != node.members().end() &&
        member.second.elements().size() == times->second.elements().size())
      columns.push_back(&member);
  }
  return columns.size() > 1 ? columns : decltype(columns){};
}

// The records that lie at one path.
struct Collection {
  struct Record {
    std::shared_ptr<const Cells> around;
    Cells own;
  };

  Path path;
  std::vector<Record> records;
};

class Flattener {
 public:
  // What stands around the node being walked.
  struct Context {
    std::shared_ptr<const Cells> cells = std::make_shared<const Cells>();
    Path headings = {};  // for records that are arrays
  };

  void walk(const Json& node, const Path& path, const Context& context, bool is_record,
            Cells own = {}) {
    if (is_record && (is_scalar(node) || is_list(node))) {
      if (own.empty() && is_scalar(node)) return;
      add_values(node, context.headings, own);
      return keep(path, context, std::move(own));
    }
    if (is_keyed_by_times(node)) {
      const Context inner = within(context, own);
      for (const auto& [time, member] : node.members())
        walk(member, path, inner, true, {{"time", time}});
    } else if (node.is_object()) {
      walk_object(node, path, context, is_record, std::move(own));
    } else {
      const Context inner = within(context, own);
      for (std::size_t i = 0; i < node.elements().size(); ++i) {
        const Json& element = node.elements()[i];
        // Nothing else may tell one collection from the next.
        const bool holds_more = !is_flat(element);
        walk(element, path,
             holds_more ? within(inner, {{std::string(kPlace), fmt::format("#{}", i + 1)}}) : inner,
             true);
      }
    }
  }

  std::vector<Collection> collections;

 private:
  static bool is_flat(const Json& node) {
    return is_scalar(node) || is_list(node) ||
           (node.elements().empty() && !is_keyed_by_times(node) && parallel_arrays(node).empty() &&
            std::ranges::all_of(node.members(),
                                [](const auto& each) { return is_flat(each.second); }));
  }

  static Context within(Context context, const Cells& cells) {
    if (cells.empty()) return context;
    Cells all = *context.cells;
    for (const auto& cell : cells) {
      if (!is_reading(cell) && all.size() < kMostColumns) all.push_back(cell);
    }
    context.cells = std::make_shared<const Cells>(std::move(all));
    return context;
  }

  static void add_flat(const std::string& name, const Json& node, Cells& cells) {
    if (is_scalar(node) || (is_list(node) && !node.elements().front().string()))
      cells.emplace_back(name, text_of(node));
    for (const auto& [key, member] : node.members()) add_flat(name + '.' + key, member, cells);
  }

  // Of a record that is a bare value, or an array of them.
  static void add_values(const Json& node, const Path& headings, Cells& cells) {
    const auto& all = node.elements();
    if (!cells.empty() && headings.size() != all.size())
      return void(cells.emplace_back("value", text_of(node)));
    if (all.empty()) return void(cells.emplace_back("value", text_of(node)));
    const auto time = std::ranges::find_if(all, is_time, text_of);
    for (auto each = all.begin(); each != all.end(); ++each) {
      const auto column = static_cast<std::size_t>(each - all.begin());
      cells.emplace_back(headings.size() == all.size() ? headings[column]
                         : each == time                ? "time"
                         : all.size() == 2             ? "value"
                                                       : fmt::format("column{}", column + 1),
                         text_of(*each));
    }
  }

  void walk_object(const Json& node, const Path& path, Context context, bool is_record, Cells own) {
    const auto columns = parallel_arrays(node);
    std::vector<const Json::Members::value_type*> deeper;
    for (const auto& member : node.members()) {
      const auto& [key, value] = member;
      if (std::ranges::count(columns, &member) > 0) continue;
      is_flat(value) ? add_flat(key, value, own) : deeper.push_back(&member);
      if (is_one_of(key, "columns,fields,headers,header,keys,labels") && is_list(value)) {
        context.headings.clear();
        for (const Json& heading : value.elements()) context.headings.push_back(heading.text());
      }
    }
    const Context inner = within(context, own);
    const bool has_readings = has_time(own) && std::ranges::any_of(own, is_reading);
    if (is_record && (has_readings || (deeper.empty() && columns.empty())))
      keep(path, context, own);
    for (std::size_t i = 0; !columns.empty() && i < columns[0]->second.elements().size(); ++i) {
      Cells cells;
      for (const auto* column : columns) {
        const Json& element = column->second.elements()[i];
        is_list(element) ? add_values(element, context.headings, cells)
                         : add_flat(column->first, element, cells);
      }
      keep(path, inner, std::move(cells));
    }
    // An order's items are not its readings.
    const bool was_timed =
        std::exchange(needs_own_time_, needs_own_time_ || (is_record && has_readings));
    for (const auto* member : deeper) {
      Path further = path;
      further.push_back(member->first);
      walk(member->second, further, inner, false);
    }
    needs_own_time_ = was_timed;
  }

  void keep(const Path& path, const Context& context, Cells own) {
    if (!has_time(own) && !has_part_of_time(own) && (needs_own_time_ || !has_time(*context.cells)))
      return;
    if ((cells_ += own.size() + context.cells->size()) > kMostCells)
      throw InputError("the JSON document has over 20 million values; convert it to CSV");
    const auto [place, is_new] = places_.try_emplace(path, collections.size());
    if (is_new) collections.push_back({path, {}});
    collections[place->second].records.push_back({context.cells, std::move(own)});
  }

  std::map<Path, std::size_t> places_;
  std::size_t cells_ = 0;
  bool needs_own_time_ = false;
};

// Those that tell its records apart, and a date if they have none of their own.
Path useful_around(const Collection& collection) {
  const Collection::Record& first = collection.records.front();
  const bool needs_date = !has_time(first.own);
  Path names;
  bool has_label = false;
  for (const auto& cell : *first.around) {
    const bool varies = std::ranges::any_of(collection.records, [&](const auto& record) {
      return std::ranges::count(*record.around, cell) == 0;
    });
    const bool is_taken = std::ranges::count(first.own, cell.first, &Cells::value_type::first) > 0;
    if (is_taken || !(is_time(cell.second) && !names_identifier(cell.first) ? needs_date : varies))
      continue;
    has_label |= cell.first != kPlace && varies;
    names.push_back(cell.first);
  }
  if (has_label) std::erase(names, kPlace);
  return names;
}

std::vector<StoredRow> rows_of(const Collection& collection) {
  const Path around = useful_around(collection);
  std::vector<StoredRow> rows{{1, {}}};
  std::map<std::string, std::size_t> columns;
  const auto put = [&](const std::string& name, const std::string& text) {
    if (columns.size() == kMostColumns && !columns.contains(name))
      throw InputError("the JSON document's records have over 1,000 different keys");
    const auto [place, is_new] = columns.try_emplace(name, columns.size());
    if (is_new) rows.front().cells.push_back(name);
    auto& cells = rows.back().cells;
    cells.resize(std::max(cells.size(), place->second + 1));
    cells[place->second] = text;
  };
  for (const auto& [context, own] : collection.records) {
    rows.push_back({rows.size() + 1, {}});
    std::string place;
    for (const auto& [name, text] : *context) {
      if (std::ranges::count(around, name) > 0)
        name == kPlace ? void(place += text) : put(name, text);
    }
    for (const auto& [name, text] : own) put(name, text);
    // Last, so that a key of the records' own names their series before it does.
    if (!place.empty()) put(std::string(kPlace), place);
  }
  return rows;
}

class HeldRows final : public Rows {
 public:
  explicit HeldRows(std::vector<StoredRow> rows) : rows_(std::move(rows)) {}

  bool next() override {
    if (next_ == rows_.size()) return false;
    const StoredRow& row = rows_[next_++];
    line_number_ = row.line;
    begin_row();
    for (std::size_t column = 0; column < row.cells.size(); ++column)
      put_cell(column, row.cells[column]);
    return true;
  }
  void rewind() override { next_ = 0; }

 private:
  std::vector<StoredRow> rows_;
  std::size_t next_ = 0;
};

}  // namespace

bool holds_json_document(TextFile& file) {
  // A bad first line must not hide the observations after it.
  constexpr int kLinesTried = 20;
  std::string_view line;
  bool is_document = false;
  for (int tried = 0; tried < kLinesTried && file.next_in_preview(line);) {
    line = trimmed(line);
    if (line.empty()) continue;
    if (tried++ == 0) {
      const std::string_view rest = trimmed(line.substr(1));
      const bool opens_array = line[0] == '[' && (rest.empty() || rest[0] == '{' || rest[0] == '[');
      is_document = opens_array || (line[0] == '{' && (rest.empty() || rest[0] == '"'));
      if (!is_document || opens_array || rest.empty()) break;
    }
    const Json object = Json::parse_members(line, {"series", "value"});
    is_document = !object["series"].string() || object.members().size() < 2;
    if (!is_document) break;
  }
  file.rewind();
  return is_document;
}

std::vector<Table> json_tables(TextFile& file) {
  Flattener flattener;
  flattener.walk(document_in(file), {}, {}, false);
  std::vector<Table> tables;
  const auto& collections = flattener.collections;
  if (collections.empty()) {
    throw InputError(
        file.name() +
        ": this JSON document holds no array of readings with times; expected records such as "
        R"({"time": "2024-03-01T12:00:00Z", "value": 1.5}, at any depth)");
  }
  const auto is_shared = [&](const std::string& step) {
    return std::ranges::all_of(collections, [&](const Collection& each) {
      return std::ranges::count(each.path, step) > 0;
    });
  };
  for (const Collection& each : collections) {
    Path own = each.path;
    std::erase_if(own, is_shared);
    tables.push_back({std::make_unique<HeldRows>(rows_of(each)),
                      each.path.empty() ? "at the top" : "under " + in_quotes(dotted(each.path)),
                      dotted(own), each.records.size()});
  }
  return tables;
}

}  // namespace outlierd
