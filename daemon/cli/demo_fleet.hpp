#pragma once

#include <random>

#include "daemon/cli/sender.hpp"

namespace outlierd::cli {

// Servers in three sites, with a daily rhythm at five-minute steps. A bad afternoon is staged to
// end at `present`: a database slows down, and then one site loses its traffic. On the first
// site's roof is a solar plant under passing clouds, one of whose inverters has always been weak
// and another has just become so.
class DemoFleet {
 public:
  static constexpr Micros kStep = 5 * kMinute;
  // For the daemon, which has these series alone.
  static constexpr const char* kPeersSetting = "peers={plant}";
  static constexpr const char* kPlant = "roof";

  DemoFleet(std::size_t series, Micros present);

  // Times must rise by kStep.
  void send(Micros time, Sender& sender);

 private:
  struct Gauge {
    std::string name;
    std::size_t host = 0;
    std::size_t metric = 0;
    double level = 0;
    double noise = 0;
  };

  // As a share of the usual value.
  [[nodiscard]] double staged(const Gauge& gauge, Micros time) const;
  void send_plant(Micros time, Sender& sender);

  std::vector<Gauge> gauges_;
  double cloud_ = 0;
  Micros present_;
  std::mt19937_64 random_{std::random_device()()};
  std::normal_distribution<> gaussian_;
  std::uniform_real_distribution<> uniform_;
};

}  // namespace outlierd::cli
