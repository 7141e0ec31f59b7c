#pragma once

#include <array>
#include <optional>
#include <span>

#include "core/stream/lookahead.hpp"
#include "core/stream/tail.hpp"

namespace outlierd {

// Decides what is alarming. Several statistics watch a series at different time scales, and each
// must pass two tests: a Gaussian threshold set by the false-alert budget, and the series' own
// precedent, which is the higher one wherever its tails are heavy. docs/detection.md has the
// reasons.
class Evidence {
 public:
  static constexpr std::size_t kChannels = 8;
  // The end of an Evidence, and so of a Monitor, that an ordinary point does not touch.
  static constexpr std::size_t kColdBytes = 2 * kChannels * sizeof(Tail);

  // What a statistic averages: the forecast errors, the remainders, or the errors' magnitudes.
  enum class Source : std::uint8_t { kResidual, kLevel, kActivity };

  struct Calibration {
    double sigma = 1;
    double degrees_of_freedom = 1;
    double points_for_each_false_alert = 1;
    bool mean_is_estimated = false;
    double level_gain = 1;  // by how much the model magnifies an error in the level

    template <class Archive>
    void visit(Archive& archive) {
      archive(sigma, degrees_of_freedom, points_for_each_false_alert, mean_is_estimated,
              level_gain);
    }
  };

  struct Alarm {
    std::size_t channel = 0;
    double deviation = 0;  // signed; on the working scale, or for activity a log ratio
    double statistic = 0;
    double score = 0;
    bool is_news = false;

    [[nodiscard]] Source source() const;
    // About how many points the statistic averages.
    [[nodiscard]] std::int64_t span() const;
    // Whether the newest residual is alarming by itself.
    [[nodiscard]] bool is_sudden() const { return channel == 0; }

    template <class Archive>
    void visit(Archive& archive) {
      archive(channel, deviation, statistic, score, is_news);
      archive.require(channel < kChannels);
    }
  };

  void calibrate(const Calibration& calibration);

  // `residual` is the forecast error at the innovations' variance and `level` is the remainder.
  // `level_weight`, at most 1, discounts the level where the season is irregular.
  std::optional<Alarm> observe(double residual, double level, double level_weight);

  // Averages the residuals again, after the model or the effects in it have changed.
  void resmooth(std::span<const double> residuals);
  // Forgets everything and takes these points as the series' whole past.
  void restart(std::span<const double> residuals, std::span<const double> levels);
  // After a change of season: errors change by these factors, and this is the usual level.
  void rescale(double residual_factor, double level_factor, double level);
  // A change that has been reported is the new normal.
  void change_noise(double factor);
  void shift_level(double shift);

  // The half-width of the band: a smaller residual is not alarming by itself.
  [[nodiscard]] double band() const { return threshold(0, 0); }
  // The root mean square of the residuals in the long run.
  [[nodiscard]] double usual_residual() const;
  // For one statistic, in standard deviations that are known.
  [[nodiscard]] double gaussian_threshold() const;
  // Whether an effect that a refit found afterwards is worth an alert.
  [[nodiscard]] bool alarms_in_hindsight(double effect, double std_error) const;
  // -log10 of the chance that this series shows such a t statistic.
  [[nodiscard]] double score_of(double statistic) const;
  // Whether the noise has lately been higher than this series is used to.
  [[nodiscard]] bool noise_is_unusual() const;
  // The share of its threshold at which an alarm's statistic stands now, in the same direction.
  [[nodiscard]] double standing(const Alarm& alarm) const;

  void foresee(Lookahead& ahead) const;

  template <class Archive>
  void visit(Archive& archive) {
    archive(channels_, now_, seen_, swing_, calibration_, critical_, tails_);
  }

 private:
  struct Channel {
    double smoothed = 0;
    double centre = 0;
    double mean_square = 0;       // about the centre, in the long run
    std::array<float, 2> gate{};  // smaller deviations, up and down, need no further look

    template <class Archive>
    void visit(Archive& archive) {
      archive(smoothed, centre, mean_square, gate);
    }
  };

  [[nodiscard]] double modelled_scale(std::size_t channel) const;
  [[nodiscard]] double scale(std::size_t channel) const;
  [[nodiscard]] Tail tail_for(std::size_t channel, std::size_t side) const;
  [[nodiscard]] double precedent(std::size_t channel, std::size_t side) const;
  [[nodiscard]] double threshold(std::size_t channel, std::size_t side) const;
  [[nodiscard]] double score(std::size_t channel, std::size_t side, double size) const;
  [[nodiscard]] double deviation(std::size_t channel) const;
  [[nodiscard]] Tail::Clock clock(std::size_t channel) const;
  [[nodiscard]] double clipped(double residual) const;
  void examine(std::size_t channel, double deviation, std::optional<Alarm>& strongest);
  void set_gates();

  std::array<Channel, kChannels> channels_{};
  std::uint32_t now_ = 0;
  std::uint32_t examined_ = 0;  // a bit for each tail that the last point reached; only a hint
  double seen_ = 0;
  double swing_ = 0;  // the mean square of the middle level average about the longest
  Calibration calibration_;
  double critical_ = 0;
  std::array<std::array<Tail, 2>, kChannels> tails_{};
};

}  // namespace outlierd
