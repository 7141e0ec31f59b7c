#include "protocol/wire/metrics.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "core/incidents/names.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

class Exposition {
 public:
  void add(std::string_view name, std::string_view help, std::int64_t value) {
    describe(name, help);
    text += fmt::format("outlierd_{} {}\n", name, value);
  }

  // One sample for each member of the object, or for that member's `field`.
  void add_each(std::string_view name, std::string_view help, std::string_view label,
                const Json& object, std::string_view field = {}) {
    if (!object.members().empty()) describe(name, help);
    for (const auto& [key, member] : object.members()) {
      text += fmt::format("outlierd_{}{{{}=\"{}\"}} {}\n", name, label, key,
                          (field.empty() ? member : member[field]).count());
    }
  }

  void describe(std::string_view name, std::string_view help) {
    text += fmt::format("# HELP outlierd_{0} {1}\n# TYPE outlierd_{0} {2}\n", name, help,
                        name.ends_with("_total") ? "counter" : "gauge");
  }

  std::string text;
};

// `is_tag` takes out the backslashes of line protocol.
std::string label_value(std::string_view text, bool is_tag) {
  std::string escaped;
  for (std::size_t i = 0; i < text.size(); ++i) {
    const bool escapes = text[i] == '\\' && i + 1 < text.size() &&
                         std::string_view(", =").find(text[i + 1]) != std::string_view::npos;
    if (is_tag && escapes) continue;
    if (text[i] == '\\' || text[i] == '"') escaped += '\\';
    escaped += text[i];
  }
  return escaped;
}

// One label that Prometheus refuses would cost the whole scrape.
std::string labels_of(std::string_view name) {
  std::string labels = fmt::format(R"(series="{}")", label_value(name, false));
  std::set<std::string> taken{"series"};
  for (const auto& [key, value] : tags_of(name)) {
    std::string label(key);
    std::ranges::replace_if(label, [](char c) { return !is_letter(c) && !is_digit(c); }, '_');
    if (label.empty() || is_digit(label.front()) || label.starts_with("__"))
      label.insert(0, "tag_");
    while (!taken.insert(label).second) label.insert(0, "tag_");
    labels += fmt::format(R"(,{}="{}")", label, label_value(value, true));
  }
  return labels;
}

}  // namespace

std::string metrics_of(const Json& status) {
  Exposition out;
  out.add("series", "Series being watched.", status["series"].count());
  for (const auto& [outcome, count] : status["observations"].members()) {
    out.add(fmt::format("observations_{}_total", outcome),
            fmt::format("Observations counted as {}.", outcome), count.count());
  }
  out.add("dropping_series", "Series that are dropping most of their input.",
          status["dropping_series"].count());
  out.add("refits_total", "Joint refits.", status["refits"].count());
  out.add("failed_refits_total", "Refits that kept the old model.",
          status["failed_refits"].count());
  out.add("alert_messages_total", "Messages ever put in the alert log.",
          status["last_seq"].count());
  out.add("incident_messages_total", "Messages ever put in the incident log.",
          status["incidents"]["last_seq"].count());
  out.add("ungrouped_messages", "Alert messages that have yet to be grouped.",
          status["incidents"]["behind"].count());
  out.add("damaged_snapshots_total", "Series that lost their model at the start.",
          status["damaged_snapshots"].count());
  out.add("damage_total", "Times that the state was found damaged or incomplete.",
          status["damage_count"].count());
  out.add("unloaded_snapshots_total", "Stored series that there was no memory for.",
          status["unloaded_snapshots"].count());
  out.add("restarted_series_total", "Series that a change of settings made start over.",
          status["restarted_series"].count());
  out.add("last_reload_successful", "0 if the last reload was refused.",
          status["last_reload"]["ok"].boolean().value_or(true) ? 1 : 0);
  out.add("resident_bytes", "Memory in use.", status["memory"]["resident"].count());
  out.add("memory_budget_bytes", "Memory that may be used.", status["memory"]["budget"].count());
  out.add("expired_series_total", "Series dropped for being idle.",
          status["expired_series"].count());
  out.add("queued_bytes", "Input that waits for the journal or a shard.",
          status["queued_bytes"].count());
  out.add("storage_failing", "1 while the state cannot be written.",
          status["storage_error"].is_null() ? 0 : 1);
  out.add("uptime_seconds", "Time since the process began.", status["uptime_seconds"].count());
  if (const auto subscribed = status["mqtt_subscribed"].boolean()) {
    out.add("mqtt_subscribed", "1 while the MQTT subscription stands.", *subscribed ? 1 : 0);
  }
  out.add_each("refused_total", "Refusals, by limit or cause.", "cause", status["refused"]);
  const Json& receivers = status["receivers"];
  out.add_each("delivery_posts_total", "Posts that a receiver took.", "receiver", receivers,
               "posts");
  out.add_each("delivery_failures_total", "Posts that failed.", "receiver", receivers, "failures");
  out.add_each("delivery_dropped_total",
               "Messages that a receiver refused for good, or that outlived its max_age.",
               "receiver", receivers, "dropped");
  out.add_each("delivery_held_total", "Alerts and incidents that the budget put in a digest.",
               "receiver", receivers, "held");
  out.add_each("delivery_behind_messages", "Messages not yet dealt with.", "receiver", receivers,
               "behind");
  return out.text;
}

std::string series_metrics_of(const Json& listing) {
  const auto& rows = listing["series"].elements();
  std::vector<std::string> labels;
  labels.reserve(rows.size());
  for (const Json& row : rows) labels.push_back(labels_of(row["name"].text()));
  Exposition out;
  for (const auto& [name, help] : {std::pair{"value", "A series' newest value."},
                                   {"expected", "What was expected of that value."},
                                   {"lower", "The lower edge of its band."},
                                   {"upper", "The upper edge of its band."}}) {
    out.describe(name, help);
    for (std::size_t i = 0; i < rows.size(); ++i) {
      if (const auto number = rows[i][name].number())
        out.text += fmt::format("outlierd_{}{{{}}} {}\n", name, labels[i], *number);
    }
  }
  out.add("series_left_out", "Series that match, and are past the limit of one scrape.",
          listing["total"].count() - std::ssize(rows));
  return out.text;
}

}  // namespace outlierd
