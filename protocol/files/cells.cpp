#include "protocol/files/cells.hpp"

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>

#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

constexpr auto kMissingSpellings = std::to_array<std::string_view>(
    {"",        "na",    "n/a",    "n.a.",   "n.a",  "#n/a",        "#na",     "<na>", "nan",
     "-nan",    "null",  "(null)", "\\n",    "none", "nil",         "missing", "-",    "--",
     "---",     ".",     "..",     "...",    ":",    "?",           "–",       "—",    "#div/0!",
     "#value!", "#num!", "#ref!",  "#null!", "#nv",  "unavailable", "unknown", "mm"});

constexpr auto kMonthNames =
    std::to_array<std::string_view>({"january", "february", "march", "april", "may", "june", "july",
                                     "august", "september", "october", "november", "december"});
constexpr auto kDayNames = std::to_array<std::string_view>(
    {"monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"});

constexpr auto kNumberDressing = std::to_array<std::string_view>(
    {"US$", "R$",  "C$",  "A$",  "$",   "€",   "£",   "¥",   "₹",   "₩",   "₽",   "₺",
     "₪",   "%",   "USD", "EUR", "GBP", "CHF", "JPY", "CAD", "AUD", "SEK", "NOK", "DKK",
     "PLN", "INR", "CNY", "kr.", "kr",  "zł",  "Kč",  " ",   "°C",  "°F",  "°"});
constexpr auto kGroupSeparators = std::to_array<std::string_view>({" ", "'", "_", "’"});

constexpr std::size_t kLongestDate = 64;
constexpr std::string_view kDigits = "0123456789";
constexpr std::string_view kFormulaStarts = "=+-@\t\r";

// From 1; 0 if the word begins none of the names.
int place_among(std::span<const std::string_view> names, std::string_view word) {
  const auto found =
      std::ranges::find_if(names, [&](std::string_view name) { return name.starts_with(word); });
  return word.size() < 3 || found == names.end() ? 0 : static_cast<int>(found - names.begin()) + 1;
}

// A date as its numbers, with a pattern of one letter for each part: Y for four digits, n for one
// or two, M for a month's name, and q, w or m for those markers.
struct DateParts {
  std::string pattern;
  std::vector<int> numbers;
};

bool add_word(DateParts& parts, std::string_view word) {
  if (const int month = place_among(kMonthNames, word); month > 0) {
    parts.pattern += 'M';
    parts.numbers.push_back(month);
    return true;
  }
  if (word == "q" || word == "w" || word == "m") parts.pattern += word;
  return word == "q" || word == "w" || word == "m" || place_among(kDayNames, word) > 0 ||
         word == "st" || word == "nd" || word == "rd" || word == "th" || word == "of" ||
         word == "at";
}

std::optional<DateParts> parts_of(std::string_view text) {
  DateParts parts;
  while (!text.empty()) {
    const bool digits = is_digit(text.front());
    if (!digits && !is_letter(text.front())) {
      if (std::string_view("-/., ").find(text.front()) == std::string_view::npos)
        return std::nullopt;
      text.remove_prefix(1);
      continue;
    }
    const std::string_view token = text.substr(
        0, std::ranges::find_if_not(text, digits ? is_digit : is_letter) - text.begin());
    text.remove_prefix(token.size());
    if (digits ? token.size() == 3 || token.size() > 4 : !add_word(parts, token))
      return std::nullopt;
    if (!digits) continue;
    parts.pattern += token.size() == 4 ? 'Y' : 'n';
    parts.numbers.push_back(static_cast<int>(parse_integer(token).value_or(0)));
  }
  return parts;
}

std::optional<DateCell> date_of(const DateParts& parts, bool has_dots) {
  const std::string& pattern = parts.pattern;
  const std::vector<int>& n = parts.numbers;
  const auto date = [](int year, int month, int day) {
    return DateCell{{full_year(year), month, day}};
  };
  if (pattern == "Ynn" || pattern == "YMn") return date(n[0], n[1], n[2]);
  if (pattern == "nMY" || pattern == "nMn") return date(n[2], n[1], n[0]);
  if (pattern == "MnY" || pattern == "Mnn") return date(n[2], n[0], n[1]);
  if (pattern == "nnY" || pattern == "nnn")
    return DateCell{{full_year(n[2]), n[1], n[0]}, true, has_dots, pattern == "nnn"};
  if (pattern == "YM" || pattern == "Ymn" || (pattern == "Yn" && !has_dots))
    return date(n[0], n[1], 1);
  if (pattern == "MY" || pattern == "Mn" || (pattern == "nY" && !has_dots))
    return date(n[1], n[0], 1);
  if (pattern == "Yqn") return date(n[0], 3 * n[1] - 2, 1);
  if (pattern == "qnY" || pattern == "nqY") return date(n[1], 3 * n[0] - 2, 1);
  if (pattern == "Ywn" && n[1] >= 1 && n[1] <= 53) return DateCell{monday_of_iso_week(n[0], n[1])};
  return std::nullopt;
}

// For "20240131 12:00", "20240131T120000" and "31/01/2024 12.00.00".
std::optional<std::string> with_usual_separators(std::string_view cell) {
  const std::size_t gap = cell.find_last_of(" T");
  if (gap == std::string_view::npos || gap < 6 || gap + 4 >= cell.size()) return std::nullopt;
  std::string day(cell.substr(0, gap));
  std::string clock(cell.substr(gap + 1));
  const bool is_compact = day.size() == 8 && std::ranges::all_of(day, is_digit);
  const bool is_dotted = clock.find_first_not_of("0123456789.") == std::string::npos &&
                         clock.find('.') <= 2 &&
                         day.find_first_not_of("0123456789./-") == std::string::npos;
  if (!is_compact && !is_dotted) return std::nullopt;
  if (is_compact) day.insert(6, 1, '-').insert(4, 1, '-');
  if (is_dotted) std::ranges::replace(clock, '.', ':');
  for (std::size_t at = 2; at < 6 && at < clock.size() && is_digit(clock[at]) && is_digit(clock[1]);
       at += 3)
    clock.insert(at, 1, ':');
  return day + ' ' + clock;
}

std::optional<DateCell> one_date_in(std::string_view cell) {
  if (const auto civil = parse_rfc3339(cell)) return DateCell{*civil};
  if (cell.size() > kLongestDate || parse_finite(cell)) return std::nullopt;
  if (cell.size() == std::string_view("2024-03-01T12").size() && cell[10] == 'T' &&
      is_digit(cell[12])) {
    if (const auto civil = parse_rfc3339(std::string(cell) + ":00")) return DateCell{*civil};
  }
  if (const auto respelt = with_usual_separators(cell)) return one_date_in(*respelt);
  std::size_t clock = std::min(cell.find(':'), cell.size());
  const bool has_clock = clock < cell.size();
  while (has_clock && clock > 0 && is_digit(cell[clock - 1])) --clock;
  std::string day = lowered(trimmed(cell.substr(0, clock)));
  if (has_clock && day.size() > 1 && day.back() == 't' && is_digit(day[day.size() - 2]))
    day.pop_back();
  // A decimal comma does not make "1234,5" a month.
  if (day.find_first_not_of("0123456789,") == std::string::npos) return std::nullopt;
  const auto parts = parts_of(day);
  auto date = parts ? date_of(*parts, day.find('.') != std::string::npos) : std::nullopt;
  if (date && has_clock && !parse_time_of_day(cell.substr(clock), date->civil)) return std::nullopt;
  return date;
}

std::vector<std::string_view> runs_of(std::string_view text, std::string_view characters) {
  std::vector<std::string_view> runs;
  for (std::size_t at = 0; (at = text.find_first_of(kDigits, at)) != std::string_view::npos;)
    at += runs.emplace_back(text.substr(at, text.find_first_not_of(characters, at) - at)).size();
  return runs;
}

bool strip_any(std::string_view& text, std::span<const std::string_view> affixes, bool at_end) {
  if (text.empty()) return false;
  // This runs for every name that has a digit, and nearly every affix fails at its outer character.
  const auto found = std::ranges::find_if(affixes, [&](std::string_view affix) {
    return at_end ? text.back() == affix.back() && text.ends_with(affix)
                  : text.front() == affix.front() && text.starts_with(affix);
  });
  if (found == affixes.end()) return false;
  at_end ? text.remove_suffix(found->size()) : text.remove_prefix(found->size());
  return true;
}

// Groups of three after the first; or, as in India, of two before the last.
bool is_grouped(std::string_view whole, char separator) {
  const auto groups = split(whole, separator);
  const auto is_inner = [](std::string_view group) {
    return group.size() == 3 || group.size() == 2;
  };
  return !groups.front().empty() && groups.front().size() <= 3 && groups.front().front() != '0' &&
         groups.back().size() == 3 && std::all_of(groups.begin() + 1, groups.end(), is_inner);
}

}  // namespace

int full_year(int year) {
  constexpr int kPivot = 60;
  if (year >= 100) return year;
  return year + (year < kPivot ? 2000 : 1900);
}

CivilTime monday_of_iso_week(int year, int week) {
  using namespace std::chrono;
  const sys_days fourth = std::chrono::year(year) / January / 4;
  const year_month_day monday = fourth - (weekday(fourth) - Monday) + weeks(week - 1);
  return {static_cast<int>(monday.year()), static_cast<int>(static_cast<unsigned>(monday.month())),
          static_cast<int>(static_cast<unsigned>(monday.day()))};
}

int month_named(std::string_view cell) {
  return place_among(kMonthNames, lowered(cell));
}

std::optional<Time> compact_time(double number) {
  if (!(number >= 190'001 && number < 22e12) || number != std::floor(number)) return std::nullopt;
  auto digits = static_cast<std::int64_t>(number);
  if (digits < 1'000'000) digits = 100 * digits + 1;
  while (digits < 1'000'000'000'000) digits *= 100;
  const auto part = [&](std::int64_t unit) { return static_cast<int>(digits / unit % 100); };
  const auto year = static_cast<int>(digits / 10'000'000'000);
  if (year < 1900 || year > 2199) return std::nullopt;
  return time_of({year, part(100'000'000), part(1'000'000), part(10'000), part(100), part(1)},
                 Zone());
}

std::optional<Time> time_of_spreadsheet_day(double number, Micros grain) {
  constexpr double kDayOf1970 = 25'569;
  constexpr double kLargest = 1e15;
  const double grains =
      std::round((number - kDayOf1970) * (static_cast<double>(kDay) / static_cast<double>(grain)));
  if (!(std::abs(grains) < kLargest)) return std::nullopt;
  return unix_time(static_cast<std::int64_t>(grains), 1000 * grain);
}

std::string_view start_of_range(std::string_view cell) {
  constexpr auto kMarks = std::to_array<std::string_view>(
      {" to ", " - ", "–", "—", "~", " bis ", " until ", " à ", " a ", " al ", " tot ", " / "});
  for (const std::string_view mark : kMarks) {
    const std::size_t at = cell.find(mark);
    if (at != std::string_view::npos && cell.find_first_of(kDigits, at) != std::string_view::npos)
      return trimmed(cell.substr(0, at));
  }
  // These two also stand within dates, so only after a time of day or between equal halves.
  const std::size_t middle = cell.size() / 2;
  const bool has_halves = cell.size() > 14 && cell.size() % 2 == 1 &&
                          (cell[middle] == '/' || cell[middle] == '-') && is_digit(cell.front()) &&
                          is_digit(cell[middle + 1]);
  const std::size_t at =
      has_halves ? middle : cell.find('-', std::min(cell.find(':'), cell.size()));
  return at == std::string_view::npos ? std::string_view() : trimmed(cell.substr(0, at));
}

bool is_hour_with_am_or_pm(std::string_view cell) {
  const std::size_t digits = cell.find_first_not_of(kDigits);
  if (cell.size() > 5 || (digits != 1 && digits != 2)) return false;
  const std::string rest = lowered(trimmed(cell.substr(digits)));
  return rest == "am" || rest == "pm";
}

bool mentions_date(std::string_view text) {
  for (const std::string_view run : runs_of(text, "0123456789-/.")) {
    if (run.size() >= 8 && (parse_date_cell(run) || compact_time(parse_finite(run).value_or(0))))
      return true;
  }
  return false;
}

bool mentions_clock(std::string_view text) {
  CivilTime clock;
  return std::ranges::any_of(runs_of(text, "0123456789:"), [&](std::string_view run) {
    return parse_time_of_day(run, clock) && time_of(clock, Zone());
  });
}

std::optional<CivilTime> parse_clock_cell(std::string_view cell) {
  if (cell.size() > kLongestDate) return std::nullopt;
  std::string text(cell);
  if (!text.empty() && text.size() <= 6 && std::ranges::all_of(text, is_digit)) {
    text.insert(0, (text.size() > 4 ? 6 : 4) - text.size(), '0');
    for (std::size_t at = 2; at < text.size(); at += 3) text.insert(at, 1, ':');
  } else if (is_hour_with_am_or_pm(text)) {
    text.insert(text.find_first_not_of(kDigits), ":00");
  } else if (text.find(':') == std::string::npos) {
    std::ranges::replace(text, '.', ':');
  }
  CivilTime clock;
  // A time of day without seconds has no zone, so "10:00-11:00" is a range.
  const bool is_whole = parse_time_of_day(text, clock) &&
                        !(clock.offset && text.find('-') < std::string_view("10:00:00").size());
  if (is_whole) return time_of(clock, Zone()) ? std::optional(clock) : std::nullopt;
  const std::string_view start = start_of_range(cell);
  return start.empty() ? std::nullopt : parse_clock_cell(start);
}

bool is_missing_cell(std::string_view cell) {
  if (!cell.empty() && is_digit(cell.back()) && cell.front() != '#') return false;
  return std::ranges::find(kMissingSpellings, lowered(cell)) != kMissingSpellings.end();
}

CivilTime DateCell::in_order(DateOrder order) const {
  CivilTime ordered = civil;
  if (needs_order && order == DateOrder::kMonthFirst) std::swap(ordered.day, ordered.month);
  if (has_short_year && order == DateOrder::kYearFirst) {
    ordered.year = full_year(civil.day);
    ordered.day = civil.year % 100;
  }
  return ordered;
}

std::optional<DateCell> parse_date_cell(std::string_view cell) {
  if (const auto civil = parse_rfc3339(cell)) return DateCell{*civil};
  if (cell.size() > 2 * kLongestDate || parse_finite(cell)) return std::nullopt;
  if (auto date = one_date_in(cell)) return date;
  const std::string_view start = start_of_range(cell);
  // "Mar 4 - Mar 10" does not begin in 2004, and "…-05:00 EST" is no range.
  const auto numbers = runs_of(start, kDigits);
  if (numbers.size() < 3 && std::ranges::count(numbers, 4U, &std::string_view::size) == 0)
    return std::nullopt;
  const std::string_view rest = cell.substr(start.size());
  const auto is_mark = [](char c) { return !is_digit(c) && !(c >= 'A' && c <= 'Z'); };
  const std::string_view end = rest.substr(std::ranges::find_if_not(rest, is_mark) - rest.begin());
  const bool has_end = one_date_in(trimmed(end.substr(0, end.find('(')))) ||
                       (mentions_clock(start) && end.find(':') <= 2 && parse_clock_cell(end));
  return has_end ? one_date_in(start) : std::nullopt;
}

std::optional<NumberCell> parse_number_cell(std::string_view cell) {
  constexpr auto kMinus = std::to_array<std::string_view>({"-", "−", "–"});
  constexpr auto kPlus = std::to_array<std::string_view>({"+"});
  NumberCell number{.digits = {}, .unit = take_unit(cell)};
  const auto undress = [&] {
    while (strip_any(cell, kNumberDressing, false) || strip_any(cell, kNumberDressing, true)) {
    }
  };
  undress();
  if (cell.size() > 2 && cell.front() == '(' && cell.back() == ')') {
    cell = cell.substr(1, cell.size() - 2);
    number.is_negative = true;
  } else {
    number.is_negative = strip_any(cell, kMinus, false) || strip_any(cell, kMinus, true);
    if (!number.is_negative) strip_any(cell, kPlus, false);
  }
  undress();
  while (!cell.empty()) {
    // Such a separator stands only before a group of three digits.
    if (!number.digits.empty() && strip_any(cell, kGroupSeparators, false)) {
      const auto run = std::ranges::find_if_not(cell, is_digit) - cell.begin();
      if (run != 3) return std::nullopt;
    }
    number.digits += cell.front();
    cell.remove_prefix(1);
  }
  const bool starts_well =
      !number.digits.empty() && number.digits.front() != '-' && number.digits.front() != '+';
  return starts_well && (number.value('.') || number.value(',')) ? std::optional(number)
                                                                 : std::nullopt;
}

std::optional<double> NumberCell::value(char decimal_mark) const {
  const char separator = decimal_mark == '.' ? ',' : '.';
  std::string plain = digits;
  if (plain.find(separator) != std::string::npos) {
    const std::size_t mark = std::min(plain.find(decimal_mark), plain.size());
    if (plain.rfind(separator) > mark ||
        !is_grouped(std::string_view(plain).substr(0, mark), separator))
      return std::nullopt;
    std::erase(plain, separator);
  }
  std::ranges::replace(plain, decimal_mark, '.');
  const auto number = parse_finite(plain);
  return number && is_negative ? -*number : number;
}

std::string csv_text_cell(std::string_view text) {
  std::string cell;
  if (text.find_first_of(kFormulaStarts) == 0) cell = '\'';
  for (const char c : text) cell.append(c == '"' ? 2 : 1, c);
  const bool needs_quotes =
      cell.find_first_of(",;\"\t") != std::string::npos || trimmed(cell).size() != cell.size();
  return needs_quotes ? '"' + cell + '"' : cell;
}

std::string_view without_formula_guard(std::string_view cell) {
  return cell.starts_with('\'') && cell.find_first_of(kFormulaStarts) == 1 ? cell.substr(1) : cell;
}

}  // namespace outlierd
