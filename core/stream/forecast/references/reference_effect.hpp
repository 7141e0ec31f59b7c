#pragma once

#include <vector>

#include "core/boxed.hpp"
#include "core/stream/forecast/references/driver_regression.hpp"
#include "core/stream/forecast/references/own_pattern.hpp"
#include "core/stream/forecast/references/peer_regression.hpp"
#include "core/stream/forecast/references/reference_noise.hpp"

namespace outlierd {

// What its peers or its drivers make of one series, in the series' own units. Both regressions
// learn all the time, beside the series' own pattern. One is put to use only while its forecasts
// compare well with that pattern's, so a wrong reference leaves the series as it would be alone.
class ReferenceEffect {
 public:
  // Of one slot.
  struct Expectation {
    static constexpr bool kIsStoredAsItIs = true;

    double value = kMissing;  // NaN while nothing has been learnt
    float noise = 0;          // the mean size of its error
    std::uint16_t peers = 0;
    Comparison::With with = Comparison::With::kNothing;
    bool have_others_stopped : 1 = false;
    bool is_near_zero : 1 = false;
    std::uint8_t unused : 6 = 0;  // so that every stored bit is defined

    [[nodiscard]] Comparison comparison() const { return {with, peers}; }
  };
  static_assert(sizeof(Expectation) == 16);

  ReferenceEffect() = default;
  ReferenceEffect(std::size_t drivers, std::size_t places)
      : remembered(places), drivers_(drivers) {}

  Expectation expect(const Phase& phase, const Step& step, double value,
                     const References& references);
  // Of the point that was expected last. `remainder` is what the rest of the model left of the
  // point; NaN if it was not in use.
  void learn(const Step& step, double value, double remainder);

  // Whether that point lay far from its reference.
  [[nodiscard]] bool is_off() const { return is_off_; }
  [[nodiscard]] bool is_in_use() const { return is_in_use_; }
  // Whether is_in_use() should change.
  [[nodiscard]] bool is_change_due() const;
  void change_use();
  // The series has stayed away from its reference for so long that this is its new nature.
  [[nodiscard]] bool is_outdated(const Step& step) const;
  [[nodiscard]] double usual_noise() const;
  [[nodiscard]] double usual_at(const Phase& phase) const { return own_.usual_at(phase); }
  [[nodiscard]] std::size_t driver_count() const { return drivers_.driver_count(); }

  struct Standing {
    // The share of what the series' own pattern leaves, by variance; NaN until it is known.
    double explained = kMissing;
    bool is_used = false;
    std::uint32_t missed = 0;  // points in a row that it has not come for
  };
  [[nodiscard]] Standing of_peers() const { return standing_of(peers_trial_); }
  [[nodiscard]] Standing of_drivers() const { return standing_of(drivers_trial_); }
  [[nodiscard]] double ratio_to_peers() const { return ratio_; }

  // By place in the window.
  std::vector<Expectation> remembered;

  template <class Archive>
  void visit(Archive& archive) {
    archive(remembered, own_, own_noise_, own_bias_, peers_, peers_trial_, drivers_, drivers_trial_,
            ratio_, points_off_, points_since_change_, is_in_use_);
    archive.require(std::ranges::all_of(
        remembered, [](const Expectation& each) { return each.with <= Comparison::With::kAlone; }));
  }

 private:
  // One regression's record against the series' own pattern, on the same points.
  struct Trial {
    ReferenceNoise noise;
    // Mean errors, less their slow bias, which any model of the level would take out.
    double error = 0;
    double own_error = 0;
    double bias = 0;
    double count = 0;
    std::uint32_t missed = 0;
    bool helps = false;
    // Of the point between expect() and learn().
    double fit = kMissing;
    double spread = 0;
    double doubt = 1;  // the factor by which the fit is less sure than usual
    double size = 0;   // of its noise, with that

    void set_fit(const Phase& phase, const DriverRegression::Fit& found);
    [[nodiscard]] bool is_near_zero() const { return std::abs(fit) <= size; }
    [[nodiscard]] bool is_usable() const;
    // `bar` is the ratio of the errors under which it helps.
    void score(double value, double own, double memory, double bar);

    template <class Archive>
    void visit(Archive& archive) {
      archive(noise, error, own_error, bias, count, missed, helps);
    }
  };

  [[nodiscard]] Standing standing_of(const Trial& trial) const;
  [[nodiscard]] const Trial* best_trial() const;
  void fit_to_peers(double value);
  void fit_to_drivers(const Step& step, double value);
  void learn_own(const Step& step, double value);
  // Returns how far the point is trusted.
  double judge(Trial& trial, const Step& step, double value, double remainder);

  OwnPattern own_;
  ReferenceNoise own_noise_;
  double own_bias_ = 0;
  Boxed<PeerRegression> peers_;
  Trial peers_trial_;
  DriverRegression drivers_;
  Trial drivers_trial_;
  double ratio_ = kMissing;
  std::uint32_t points_off_ = 0;
  std::uint32_t points_since_change_ = UINT32_MAX / 2;
  bool is_in_use_ = false;
  // Of the point between expect() and learn().
  bool is_off_ = false;
  Phase phase_;
  References references_;
  double usual_ = kMissing;  // by its own pattern
  double stand_in_ = kMissing;
  Comparison::With with_ = Comparison::With::kAlone;
};

}  // namespace outlierd
