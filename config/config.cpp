#include "config/config.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "config/dependencies.hpp"
#include "config/limit_rules.hpp"
#include "protocol/files/text_file.hpp"
#include "protocol/input_error.hpp"
#include "protocol/stored/record.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

constexpr std::size_t kGigabyte = std::size_t{1} << 30;

void read_server(TomlSection section, Config& config) {
  ServerConfig& server = config.server;
  section.read_path("state", server.state);
  for (const auto& [key, address] : {std::pair{"ingest", &server.ingest},
                                     {"alerts", &server.alerts},
                                     {"control", &server.control},
                                     {"incidents", &server.incidents},
                                     {"http", &server.http}}) {
    section.read(key, *address);
    section.check(key, [&] { check_addresses(config); });
  }
  section.read("page_url", server.page_url);
  const std::string& page = server.page_url;
  if (!page.empty() && (!(page.starts_with("http://") || page.starts_with("https://")) ||
                        page.find_first_of(" <>|#\"") != std::string::npos))
    section.refuse("page_url", "page_url is an address such as https://outlierd.example.com/");
  section.read_count("threads", server.threads, 0, kPartitions);
  section.read("log_level", server.log_level);
  const auto levels = split("debug,info,warn,error", ',');
  if (std::ranges::find(levels, server.log_level) == levels.end()) {
    section.refuse("log_level", "log_level is one of debug, info, warn, error");
  }
  section.read_duration("alert_retention", server.alert_retention);
  section.read_count("alert_retention_count", server.alert_retention_count, 1, 1024 * kGigabyte);
  section.finish();
}

Limits read_limits(TomlSection section) {
  constexpr std::size_t kFewestBytes = 64;
  Limits limits;
  section.read_count("message_bytes", limits.message_bytes, kFewestBytes, kGigabyte / 4);
  section.read_count("line_bytes", limits.line_bytes, kFewestBytes, TextFile::kLongestLine - 1);
  section.read_count("name_bytes", limits.name_bytes, 1, EntryWriter::kLongestName);
  section.read_count("json_depth", limits.json_depth, 1, 1024);
  section.read_count("series", limits.series, 1, kGigabyte);
  section.read_count("window", limits.window, Settings{}.window, Settings::kLongestWindow);
  section.read_count("model_size", limits.model_size, 32, 400);
  section.read_count("queued_bytes", limits.queued_bytes, 1024, 64 * kGigabyte);
  section.read_count("memory_bytes", limits.memory_bytes, 0, 65'536 * kGigabyte);
  section.read_count("state_bytes", limits.state_bytes, 0, 65'536 * kGigabyte);
  section.read_count("http_connections", limits.http_connections, 1, 1'000'000);
  section.read_duration("http_idle", limits.http_idle);
  section.finish();
  return limits;
}

SecurityConfig read_security(TomlSection section) {
  constexpr std::size_t kShortestToken = 16;
  SecurityConfig security;
  section.read_secret("secret_key_file", security.secret_key);
  section.read("allowed_keys", security.allowed_keys);
  section.read_secret("http_token_file", security.http_token);
  section.read("http_hosts", security.http_hosts);
  section.read("allow_unauthenticated", security.allow_unauthenticated);
  section.finish();
  if (!security.secret_key.empty() && !is_curve_key(security.secret_key)) {
    section.refuse("secret_key_file",
                   "the file holds no CURVE key; `outlierd keygen FILE` writes one");
  }
  if (!std::ranges::all_of(security.allowed_keys, is_curve_key)) {
    section.refuse("allowed_keys",
                   "each of allowed_keys is a public key of 40 characters, from `outlierd keygen`");
  }
  if (security.secret_key.empty() != security.allowed_keys.empty()) {
    section.refuse("secret_key_file", "secret_key_file and allowed_keys go together");
  }
  if (!security.http_token.empty() && security.http_token.size() < kShortestToken) {
    section.refuse("http_token_file", "the token needs at least 16 characters");
  }
  return security;
}

void set_within(const Limits& limits, SeriesRules& rules, const std::string& key,
                const std::string& value, const std::filesystem::path& folder) {
  rules.set(key, value, folder);
  if (key == "calendar") return;
  SeriesSettings alone;
  apply_setting(alone, key, value);
  if (alone.window > limits.window) {
    throw InputError(
        fmt::format("window is {}, and limits.window allows {}", alone.window, limits.window));
  }
  const auto size = static_cast<std::size_t>(alone.seasonal.value_or(Order{}).state_size());
  if (size > limits.model_size) {
    throw InputError(
        fmt::format("the model looks back {} steps, and limits.model_size allows {}; a long season "
                    "belongs in `seasons`",
                    size, limits.model_size));
  }
}

SharedRules read_rules(TomlSection& top, const Limits& limits, const std::filesystem::path& folder,
                       const std::vector<std::string>& overrides) {
  auto rules = std::make_shared<SeriesRules>();
  std::vector<Dependency> dependencies;
  std::vector<PlacedSetting> of_limits;
  const auto read_rule = [&](TomlSection section, const std::string& match) {
    rules->begin_rule(match);
    section.read_rest([&](const std::string& key, const std::string& value) {
      set_within(limits, *rules, key, value, folder);
      if (is_of_limits(key)) of_limits.push_back({section, match, key, value});
      if (key != "drivers") return;
      SeriesSettings alone;
      apply_setting(alone, key, value);
      dependencies.push_back({section, match, alone.drivers});
    });
  };
  read_rule(top.section("defaults"), "*");
  for (TomlSection& rule : top.sections("series")) {
    std::string match;
    rule.read("match", match);
    if (match.empty())
      rule.refuse("match", "a [[series]] rule needs a glob, such as match = \"shop-*\"");
    read_rule(rule, match);
  }
  for (TomlSection& section : top.sections("derive")) {
    const Derivation derivation = read_derivation(section);
    dependencies.push_back({section, derivation.match, {}, derivation.name});
    rules->derive(derivation);
  }
  refuse_cycles(dependencies);
  rules->begin_rule("*");
  for (const std::string& override : overrides) {
    const std::size_t equals = override.find('=');
    if (equals == std::string::npos)
      throw InputError(fmt::format("--set {}: expected KEY=VALUE", in_quotes(override)));
    std::string_view value = trimmed(std::string_view(override).substr(equals + 1));
    if (value.size() > 1 && value.front() == '"' && value.back() == '"')
      value = value.substr(1, value.size() - 2);
    const std::string key(trimmed(override.substr(0, equals)));
    if (is_of_limits(key)) of_limits.push_back({{}, "*", key, std::string(value)});
    try {
      set_within(limits, *rules, key, std::string(value), {});
    } catch (const InputError& error) {
      throw InputError(fmt::format("--set: {}", error.what()));
    }
  }
  check_limits(of_limits);
  return rules;
}

}  // namespace

std::size_t Limits::queue_within(std::size_t memory_budget, bool has_references) const {
  // A longer queue gives each visit to a series more points, but they take memory while they wait.
  constexpr std::size_t kTimesInBudget = 64;
  // An observation then passes the queue three times: as itself, as a copy and as a reference.
  const std::size_t most = (has_references ? 64 : 16) * kMegabyte;
  const std::size_t wanted = queued_bytes > 0
                                 ? queued_bytes
                                 : std::clamp(memory_budget / kTimesInBudget, 8 * kMegabyte, most);
  if (state_bytes == 0) return wanted;
  // Pushed messages in the queue are stored even past the state's limit.
  constexpr std::size_t kTimesInState = 8;
  constexpr std::size_t kLeast = std::size_t{64} << 10;
  return std::min(wanted, std::max(state_bytes / kTimesInState, kLeast));
}

Config parse_config(const std::string& text, const std::string& path,
                    const std::vector<std::string>& overrides) {
  TomlSection top = TomlSection::parse(text, path);
  Config config;
  config.security = read_security(top.section("security"));
  read_server(top.section("server"), config);
  config.limits = read_limits(top.section("limits"));
  config.integrations = read_integrations(top);
  config.rules =
      read_rules(top, config.limits, std::filesystem::path(path).parent_path(), overrides);
  top.finish();
  return config;
}

std::vector<std::string> warnings_about(const Config& config) {
  std::vector<std::string> warnings = config.rules->warnings();
  const auto check = [&](std::string_view place, const std::string& glob) {
    if (const std::string_view problem = glob_problem(glob); !problem.empty())
      warnings.push_back(
          fmt::format("the glob {} in {} is malformed: {}", in_quotes(glob), place, problem));
  };
  for (const auto& rule : config.rules->matches_so_far()) check("[[series]]", rule.first);
  for (const ReceiverConfig& receiver : config.integrations.receivers) {
    check("the receiver " + receiver.name, receiver.match);
    for (const auto& [part, format] : {std::pair{"//hooks.slack.com/services/", "slack"},
                                       {"discord.com/api/webhooks/", "discord"},
                                       {"pagerduty.com/v2/enqueue", "pagerduty"}}) {
      if (receiver.format == ReceiverConfig::Format::kJson &&
          receiver.url.find(part) != std::string::npos)
        warnings.push_back(fmt::format(R"(the receiver {} will be refused without format = "{}")",
                                       receiver.name, format));
    }
  }
  const auto& filter = config.integrations.remote_write;
  for (const auto* globs : {&filter.include, &filter.exclude}) {
    for (const std::string& glob : *globs) check("[remote_write]", glob);
  }
  return warnings;
}

Config load_config(const std::string& path, const std::vector<std::string>& overrides) {
  return parse_config(path.empty() ? "" : read_text(path), path, overrides);
}

}  // namespace outlierd
