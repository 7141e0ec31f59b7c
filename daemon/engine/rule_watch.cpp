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
  struct Votes {
    std::mutex mutex;
    std::map<std::string, bool> has_matched;  // by glob
    std::size_t shards = 0;
  };
  const auto tally = std::make_shared<Votes>();
  const std::size_t count = engine_.shard_count();
  for (std::size_t i = 0; i < count; ++i) {
    engine_.ask(i, [tally, count, series = engine_.series_count()](const Shard& shard) {
      const std::scoped_lock lock(tally->mutex);
      shard.for_each_partition([&](std::uint8_t /*number*/, const Partition& partition) {
        for (const auto& [glob, has_matched] : partition.rules()->matches_so_far())
          tally->has_matched[glob] |= has_matched;
      });
      if (++tally->shards < count) return;
      for (const auto& [glob, has_matched] : tally->has_matched) {
        if (!has_matched)
          log::warn("the rule for {} matches no series of the {} that this daemon has",
                    in_quotes(glob), series);
      }
    });
  }
}

}  // namespace outlierd
