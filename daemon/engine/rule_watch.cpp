#include "daemon/engine/rule_watch.hpp"

#include <map>

#include "daemon/clock.hpp"
#include "daemon/engine/shard.hpp"
#include "daemon/log.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {

void RuleWatch::begin() {
  // A new fleet takes a while to appear.
  wait_ = engine_.series_count() > 0 ? kSecond / 2 : kMinute;
  ticked_at_ = steady_time();
}

void RuleWatch::tick() {
  const std::uint64_t restarts = engine_.counters().restarted_series;
  // When the count stands still, every shard has applied the change.
  if (std::exchange(restarts_seen_, restarts) == restarts && restarts > restarts_logged_)
    log::warn("a change of settings made {} series start over",
              restarts - std::exchange(restarts_logged_, restarts));
  const Micros now = steady_time();
  const Micros elapsed = now - std::exchange(ticked_at_, now);
  if (!wait_ || engine_.series_count() == 0) return;
  *wait_ -= elapsed;
  if (*wait_ > 0) return;
  wait_.reset();
  warn_of_idle_rules();
}

void RuleWatch::warn_of_idle_rules() {
  const auto matched = std::make_shared<std::map<std::string, bool>>();  // by glob
  engine_.ask_partitions(
      [matched](const Partition& partition) {
        for (const auto& [glob, has_matched] : partition.rules()->matches_so_far())
          (*matched)[glob] |= has_matched;
      },
      [matched, series = engine_.series_count()] {
        for (const auto& [glob, has_matched] : *matched) {
          if (!has_matched)
            log::warn("the rule for {} matches no series of the {} that this daemon has",
                      in_quotes(glob), series);
        }
      });
}

}  // namespace outlierd
