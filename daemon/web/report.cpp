#include "daemon/web/report.hpp"

#include <fmt/format.h>

#include "daemon/web/assets.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

std::string_view without_source_map(std::string_view text) {
  const std::size_t at = text.rfind("# sourceMappingURL=");
  return at == std::string_view::npos ? text : text.substr(0, at - 2);
}

// A page names its styles and scripts as it does when it is served; here they stand in their place.
std::string with_files_inside(std::string_view page) {
  std::string whole;
  for (const std::string_view line : split(page, '\n')) {
    const bool is_style = line.starts_with(R"(<link rel="stylesheet")");
    if (!is_style && !line.starts_with("<script src=")) {
      whole.append(line).append(1, '\n');
      continue;
    }
    const auto parts = split(line, '"');
    const std::string_view name = parts[parts.size() - 2];
    whole +=
        fmt::format("<{0}>{1}</{0}>\n", is_style ? "style" : "script",
                    without_source_map(asset(name == "from_daemon.js" ? "from_file.js" : name)));
  }
  return whole;
}

std::pair<std::string_view, std::string_view> halves_of(Report kind) {
  const std::string_view page = asset(kind == Report::kAnalysis ? "analysis.html" : "index.html");
  const std::size_t scripts = page.find("<script");
  return {page.substr(0, scripts), page.substr(scripts)};
}

}  // namespace

std::string report_opening(Report kind) {
  std::string page = with_files_inside(halves_of(kind).first);
  return page.insert(page.find("<title>"),
                     R"(<meta http-equiv="Content-Security-Policy" content="default-src 'none'; )"
                     R"(script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:">)");
}

std::string report_entry(std::string_view json) {
  std::string entry = R"(<script type="application/json" class="entry">)";
  // With no "<" in it, a series' name cannot end the element.
  for (const char c : json) c == '<' ? entry += "\\u003c" : entry += c;
  return entry + "</script>\n";
}

std::string report_closing(Report kind) {
  return with_files_inside(halves_of(kind).second);
}

}  // namespace outlierd
