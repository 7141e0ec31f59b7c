#include "daemon/web/report.hpp"

#include <fmt/format.h>

#include "daemon/web/assets.hpp"

namespace outlierd {
namespace {

std::string_view without_source_map(std::string_view text) {
  const std::size_t at = text.rfind("# sourceMappingURL=");
  return at == std::string_view::npos ? text : text.substr(0, at - 2);
}

}  // namespace

std::string report_opening() {
  constexpr std::string_view kMarker = "<!-- styles -->";
  std::string page(asset("report.html"));
  page.resize(page.find("</body>"));
  return page.replace(
      page.find(kMarker), kMarker.size(),
      fmt::format("<style>{}\n{}</style>", without_source_map(asset("dygraph.min.css")),
                  asset("style.css")));
}

std::string report_entry(std::string_view json) {
  std::string entry = R"(<script type="application/json" class="analysis">)";
  // With no "<" in it, a series' name cannot end the element.
  for (const char c : json) c == '<' ? entry += "\\u003c" : entry += c;
  return entry + "</script>\n";
}

std::string report_closing() {
  return fmt::format(
      "<script>{}</script>\n<script>{}</script>\n<script>{}</script>\n</body>\n</html>\n",
      without_source_map(asset("dygraph.min.js")), asset("charts.js"), asset("report.js"));
}

}  // namespace outlierd
