#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "core/arima/order_selection.hpp"
#include "core/bilinear/fit.hpp"
#include "core/outliers/joint_fit.hpp"
#include "core/stream/forecast/predictor.hpp"
#include "core/stream/time.hpp"

namespace outlierd {

// The remainders from one slot up to the newest.
struct Stretch {
  std::int64_t first_slot = 0;
  std::vector<double> values;

  [[nodiscard]] std::int64_t end_slot() const { return first_slot + std::ssize(values); }
  // Slots outside are moved to the nearest end.
  [[nodiscard]] std::size_t index_of(std::int64_t slot) const;
  [[nodiscard]] std::int64_t slot_at(std::size_t index) const {
    return first_slot + static_cast<std::int64_t>(index);
  }
};

struct RefitPlan {
  enum class Work : std::uint8_t {
    kSimpleModel,  // a constant level or a random walk, whichever is steadier
    kIdentify,
    kEstimate,   // new coefficients for `order`, or for the present order
    kNoiseOnly,  // too few points for coefficients: keeps them
    kBilinear,
  };
  Work work = Work::kEstimate;
  std::optional<Order> order = {};
  SelectionOptions selection = {};
  double least_sigma = 0;
};

enum class RefitOutcome : std::uint8_t { kDone, kTooFewPoints, kNoConvergence, kNotFinite };

// The model of a series' remainders: coefficients, the outliers' effects, and a filter that has
// seen the remainders without those effects. Whenever the model or an effect changes, the filter
// runs over the stretch again, so a spike leaves no echo and a shift no run of errors.
class Dynamics {
 public:
  struct Effect {
    std::int64_t slot = 0;
    OutlierType type = OutlierType::kAdditive;
    double size = 0;
    double std_error = 0;

    template <class Archive>
    void visit(Archive& archive) {
      archive(slot, type, size, std_error);
      archive.require(type <= OutlierType::kInnovational && is_plausible_time(slot));
    }
  };

  [[nodiscard]] double forecast() const { return level_ + transient_ + predictor_.forecast(); }
  [[nodiscard]] double variance() const { return predictor_.variance(); }
  void observe(double remainder);
  void skip(std::int64_t slots);
  // Keeps the newest point out of the filter, as an AO, until more is known.
  void set_aside(std::int64_t slot, double error);

  // Anything but kDone leaves the old model in place.
  RefitOutcome refit(const Stretch& stretch, const RefitPlan& plan);
  // Takes these effects and this constant for its own, and runs the filter again.
  void adopt(const Stretch& stretch, const std::vector<Outlier>& outliers, double constant);
  void drop_effects(std::int64_t first_slot, std::int64_t end_slot);
  // Estimates the effects and the constant again and runs the filter, with the same coefficients.
  void refilter(const Stretch& stretch);

  // One-step errors at a common variance, as the filter met them: before it knew of the effect
  // that begins at each point.
  struct Residuals {
    std::vector<double> as_met;
    std::vector<double> spread;  // of each forecast, in innovation deviations
  };
  [[nodiscard]] Residuals residuals(const Stretch& stretch) const;

  [[nodiscard]] JointFit joint_fit(const Stretch& stretch) const;
  [[nodiscard]] BilinearFit bilinear_fit(const Stretch& stretch) const;
  [[nodiscard]] const ArimaModel& model() const { return model_; }
  [[nodiscard]] const std::optional<double>& product_weight() const { return product_weight_; }
  [[nodiscard]] bool has_mean() const {
    return with_constant_ && model_.order.differenced_away() == 0;
  }
  [[nodiscard]] bool has_drift() const { return with_constant_ && !has_mean(); }
  // Twice the log-likelihood by which the model beats a wandering level that lacks this effect.
  [[nodiscard]] double advantage_over_wandering(const Stretch& stretch, std::int64_t slot) const;
  [[nodiscard]] double sigma() const { return sigma_; }
  [[nodiscard]] double degrees_of_freedom() const { return degrees_of_freedom_; }
  [[nodiscard]] const std::vector<Effect>& effects() const { return effects_; }

  template <class Archive>
  void visit(Archive& archive) {
    Order& order = model_.order;
    archive(predictor_, level_, slope_, transient_, sigma_, degrees_of_freedom_, order.p, order.d,
            order.q, order.seasonal_p, order.seasonal_d, order.seasonal_q, order.period, model_.ar,
            model_.ma, model_.sar, model_.sma, product_weight_, with_constant_, constant_,
            constant_slot_, effects_);
    archive.require(is_consistent());
  }

 private:
  [[nodiscard]] bool is_consistent() const;
  [[nodiscard]] std::vector<Outlier> outliers_in(const Stretch& stretch) const;
  [[nodiscard]] JointFit estimate(const Stretch& stretch, const RefitPlan& plan) const;
  RefitOutcome refit_bilinear(const Stretch& stretch, const RefitPlan& plan);
  void advance();

  // A filter over the stretch, and the effects' sum at the slot after it.
  struct Run {
    Predictor predictor;
    double level = 0;
    double transient = 0;
  };
  Run run_filter(const Stretch& stretch, Residuals* residuals) const;

  Predictor predictor_;
  double level_ = 0;  // the constant and the level shifts, at the next slot
  double slope_ = 0;
  double transient_ = 0;  // the TCs, at the next slot
  double sigma_ = 1;
  double degrees_of_freedom_ = 1;
  ArimaModel model_;
  std::optional<double> product_weight_;  // b, if the model is bilinear
  bool with_constant_ = true;
  double constant_ = 0;  // the level at `constant_slot_`, before any effect
  std::int64_t constant_slot_ = 0;
  std::vector<Effect> effects_;
};

}  // namespace outlierd
