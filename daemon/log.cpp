#include "daemon/log.hpp"

#include <spdlog/sinks/stdout_sinks.h>
#include <spdlog/spdlog.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cstdlib>

#include "daemon/clock.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd::log {
namespace {

bool goes_to_journal() {
  const char* stream = std::getenv("JOURNAL_STREAM");
  struct stat status{};
  return stream != nullptr && fstat(STDERR_FILENO, &status) == 0 &&
         stream == fmt::format("{}:{}", status.st_dev, status.st_ino);
}

struct Sink {
  Sink() {
    logger.set_pattern(is_journal ? "%v" : "%Y-%m-%dT%H:%M:%S.%eZ %l: %v",
                       spdlog::pattern_time_type::utc);
  }

  bool is_journal = goes_to_journal();
  spdlog::logger logger{"outlierd", std::make_shared<spdlog::sinks::stderr_sink_mt>()};
};

Sink& sink() {
  static Sink instance;
  return instance;
}

}  // namespace

void configure(const std::string& level) {
  sink().logger.set_level(spdlog::level::from_str(level));
}

void write(Level level, std::string_view message) {
  constexpr std::array kLevels{spdlog::level::debug, spdlog::level::info, spdlog::level::warn,
                               spdlog::level::err};
  constexpr std::array<std::string_view, 4> kPriorities{"<7>", "<6>", "<4>", "<3>"};
  const auto at = static_cast<std::size_t>(level);
  sink().logger.log(kLevels[at], "{}{}", sink().is_journal ? kPriorities[at] : "",
                    without_controls(message, "\n"));
}

bool Throttle::admit() {
  constexpr Micros kPrice = 10 * kSecond;
  constexpr Micros kBurst = 10;
  const Micros now = steady_time();
  Micros paid = paid_until_;
  const Micros next = std::max(paid, now) + kPrice;
  const bool admitted =
      next - now <= kBurst * kPrice && paid_until_.compare_exchange_strong(paid, next);
  if (!admitted) ++left_out_;
  return admitted;
}

void Throttle::write_admitted(const std::string& message) {
  const std::uint64_t left_out = left_out_.exchange(0);
  write(Level::kWarn,
        left_out == 0 ? message : fmt::format("{} (and {} more like it)", message, left_out));
}

}  // namespace outlierd::log
