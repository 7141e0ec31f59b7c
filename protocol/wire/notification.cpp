#include "protocol/wire/notification.hpp"

#include <fmt/format.h>

#include "protocol/wire/alert_json.hpp"

namespace outlierd {
namespace {

constexpr std::string_view kLinkText = "Open in outlierd";

// Between characters. The services count characters, of which there are no more than bytes.
std::string shortened(std::string_view text, std::size_t most_bytes) {
  constexpr std::string_view kEllipsis = "…";
  if (text.size() <= most_bytes) return std::string(text);
  std::size_t end = most_bytes - kEllipsis.size();
  while (end > 0 && (static_cast<unsigned char>(text[end]) & 0xc0) == 0x80) --end;
  return std::string(text.substr(0, end)).append(kEllipsis);
}

// A zero-width space after each, so that no mention is formed whatever the service's settings.
std::string without_mentions(std::string_view text) {
  std::string safe;
  for (const char c : text) safe.append(1, c).append(c == '@' ? "\u200b" : "");
  return safe;
}

std::string link_to(const Revision& revision, const std::string& page_url) {
  if (page_url.empty()) return {};
  return fmt::format("{}#{}={}", page_url, revision.is_incident ? "incident" : "alert",
                     format_id(revision.id));
}

std::string title_of(const Revision& revision) {
  if (revision.state == Revision::State::kRetracted) return "False alarm";
  if (revision.json["new_normal"].is_true() && revision.is_last) return "New normal";
  if (revision.state == Revision::State::kEnded) return "Over";
  const std::string_view kind = !revision.is_incident  ? "Alert"
                                : revision.number == 1 ? "Incident"
                                                       : "Incident has grown";
  return revision.score ? fmt::format("{}, score {:.0f}", kind, *revision.score)
                        : std::string(kind);
}

}  // namespace

std::string for_slack(const Notification& notification) {
  const auto escaped = [](std::string_view text) {
    std::string safe;
    for (const char c : text)
      safe += c == '&' ? "&amp;" : c == '<' ? "&lt;" : c == '>' ? "&gt;" : std::string(1, c);
    return safe;
  };
  // A section holds 3,000 characters, and an escape makes five of one.
  constexpr std::size_t kLongest = 560;
  const std::string text = escaped(fmt::format(
      "{}: {}", notification.title, shortened(without_mentions(notification.text), kLongest)));
  JsonWriter json;
  json.begin_object().field("text", text).field("mrkdwn", false).key("blocks").begin_array();
  json.begin_object()
      .field("type", "section")
      .key("text")
      .begin_object()
      .field("type", "plain_text");
  json.field("text", text).field("emoji", false).end_object().end_object();
  if (!notification.link.empty()) {
    json.begin_object().field("type", "context").key("elements").begin_array().begin_object();
    json.field("type", "mrkdwn")
        .field("text", fmt::format("<{}|{}>", escaped(notification.link), kLinkText));
    json.end_object().end_array().end_object();
  }
  return json.end_array().field("unfurl_links", false).end_object().take();
}

std::string for_discord(const Notification& notification) {
  // The content holds 2,000 characters, and an escape makes two of one.
  constexpr std::size_t kLongest = 800;
  constexpr std::string_view kMarks = "\\*_~`|<>[]#";
  constexpr int kSuppressEmbeds = 1 << 2;
  std::string content = fmt::format("**{}**: ", notification.title);
  for (const char c : shortened(without_mentions(notification.text), kLongest)) {
    // A colon begins an emoji or a link, unless a space or a digit follows.
    if (!content.empty() && content.back() == ':' && c != ' ' && (c < '0' || c > '9'))
      content.insert(content.size() - 1, 1, '\\');
    content.append(kMarks.find(c) == std::string_view::npos ? "" : "\\").append(1, c);
  }
  if (!notification.link.empty()) content += '\n' + notification.link;
  JsonWriter json;
  json.begin_object().field("content", shortened(content, 2000)).field("flags", kSuppressEmbeds);
  json.key("allowed_mentions").begin_object().field("parse", std::vector<std::string>{});
  return json.end_object().end_object().take();
}

// An Adaptive Card. A TextRun, unlike a TextBlock, has no Markdown.
std::string for_teams(const Notification& notification) {
  constexpr std::size_t kLongest = 2000;
  JsonWriter json;
  json.begin_object().field("type", "message").key("attachments").begin_array().begin_object();
  json.field("contentType", "application/vnd.microsoft.card.adaptive")
      .key("content")
      .begin_object();
  json.field("$schema", "http://adaptivecards.io/schemas/adaptive-card.json");
  json.field("type", "AdaptiveCard").field("version", "1.2").key("body").begin_array();
  json.begin_object()
      .field("type", "TextBlock")
      .field("text", notification.title)
      .field("weight", "Bolder");
  json.field("color", notification.has_ended ? "Good" : "Attention").end_object();
  json.begin_object().field("type", "RichTextBlock").key("inlines").begin_array().begin_object();
  json.field("type", "TextRun")
      .field("text", shortened(without_mentions(notification.text), kLongest));
  json.end_object().end_array().end_object().end_array().key("actions").begin_array();
  if (!notification.link.empty()) {
    json.begin_object().field("type", "Action.OpenUrl").field("title", kLinkText);
    json.field("url", notification.link).end_object();
  }
  return json.end_array().end_object().end_object().end_array().end_object().take();
}

// The Events API, version 2.
std::string for_pagerduty(const Notification& notification, const std::string& routing_key) {
  constexpr std::size_t kLongestSummary = 1024;
  constexpr std::size_t kLongestSource = 255;
  JsonWriter json;
  json.begin_object().field("routing_key", routing_key).field("dedup_key", notification.id);
  json.field("event_action", notification.has_ended ? "resolve" : "trigger");
  if (notification.has_ended) return json.end_object().take();
  json.key("payload").begin_object().field("summary",
                                           shortened(notification.text, kLongestSummary));
  json.field("source", shortened(notification.source, kLongestSource));
  json.field("severity", notification.score >= 25   ? "critical"
                         : notification.score >= 10 ? "error"
                         : notification.score > 1   ? "warning"
                                                    : "info");
  json.field("custom_details", RawJson{notification.details})
      .end_object()
      .field("client", "outlierd");
  json.key("links").begin_array();
  if (!notification.link.empty())
    json.begin_object().field("href", notification.link).field("text", kLinkText).end_object();
  return json.end_array().end_object().take();
}

Notification Notification::of(const Revision& revision, const std::string& page_url) {
  return {format_id(revision.id),
          title_of(revision),
          revision.summary,
          link_to(revision, page_url),
          revision.common.value_or(revision.series.empty() ? "outlierd" : revision.series.front()),
          revision.score_or_stand_in(),
          revision.is_last,
          revision.json.dump()};
}

// Labels are an alert's identity there, so all that can change is an annotation.
void write_for_alertmanager(const Revision& revision, const std::string& page_url, Micros starts_at,
                            Micros ends_at, JsonWriter& json) {
  json.begin_object().key("labels").begin_object();
  json.field("alertname", revision.is_incident ? "OutlierIncident" : "Outlier");
  if (!revision.is_incident) json.field("series", revision.series.front());
  json.field("id", format_id(revision.id)).end_object().key("annotations").begin_object();
  for (const char* key : {"summary", "type", "state", "time", "score", "value", "expected",
                          "effect", "total_effect", "unit", "reaches_at", "size", "common"}) {
    const Json& value = revision.json[key];
    if (!value.is_null()) json.field(key, value.string() ? value.text() : value.dump());
  }
  json.end_object().field("startsAt", Time{starts_at}).field("endsAt", Time{ends_at});
  if (!page_url.empty()) json.field("generatorURL", link_to(revision, page_url));
  json.end_object();
}

}  // namespace outlierd
