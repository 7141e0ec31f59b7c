// Written by `./run study weights FOLDER`. The columns are in the order of Feature.
#include "core/stream/judge/score.hpp"

namespace outlierd {

const Weights& fitted_weights() {
  // clang-format off
  static constexpr Weights kWeights{{{
      // error
      { 2.23F, -0.24F,  0.34F,  1.38F,  0.01F,  0.70F,  0.31F,  0.55F,  0.05F,
        0.14F,  0.43F,  0.17F,  1.22F,  0.49F,  0.24F, -0.00F, -0.33F,  0.09F, -0.16F},
      // departure 1
      { 2.97F, -0.15F,  0.91F,  1.21F,  0.01F,  0.67F,  0.30F,  0.29F,  0.00F,
        0.00F,  0.05F,  0.03F,  1.71F,  0.49F,  0.22F, -0.33F, -0.08F, -0.11F, -0.92F},
      // departure 3
      { 2.23F,  0.15F,  0.52F,  0.79F,  0.03F,  0.70F,  0.00F,  0.08F,  0.00F,
        0.16F,  0.06F,  0.00F,  1.67F,  0.49F,  0.68F,  0.14F, -0.77F, -0.11F,  0.01F},
      // departure 8
      { 2.73F, -0.78F,  0.53F,  0.52F,  0.00F,  0.43F,  0.32F,  0.70F,  0.15F,
        0.00F,  0.00F,  0.05F,  1.90F,  0.49F,  0.11F, -0.16F, -0.05F,  0.13F,  0.01F},
      // departure 16
      { 1.47F, -0.00F,  0.00F,  0.53F,  0.01F,  0.70F,  0.70F,  0.16F,  0.72F,
        0.63F,  0.00F,  0.00F,  1.81F,  0.49F,  0.28F, -0.01F,  0.02F,  0.00F,  0.20F},
      // high level
      { 2.69F, -0.20F,  0.24F,  0.66F,  0.00F,  0.70F,  0.32F,  0.23F,  0.28F,
        0.02F,  0.00F,  0.00F,  1.45F,  0.49F,  0.48F,  0.09F, -0.29F,  0.28F, -0.14F},
      // low level
      { 2.78F, -0.20F,  0.27F,  0.65F,  0.00F,  0.70F,  0.34F,  0.21F,  0.33F,
        0.03F,  0.00F,  0.00F,  1.45F,  0.49F,  0.40F, -0.12F, -0.26F,  0.07F, -0.14F},
      // spell
      { 2.17F, -0.20F,  0.00F,  0.12F,  0.09F,  0.70F,  0.39F,  0.47F,  0.04F,
        0.07F,  0.01F,  0.01F,  1.03F,  0.49F,  0.36F, -0.12F, -0.20F,  0.05F, -0.06F},
      // cycling
      { 2.06F, -0.20F,  0.22F,  0.56F,  0.00F,  0.70F,  0.37F,  0.29F,  0.12F,
        0.06F,  0.01F,  0.01F,  1.42F,  0.49F,  0.35F, -0.03F, -0.21F,  0.05F, -0.07F},
      // daily low
      { 2.36F, -0.20F,  0.29F,  0.64F,  0.06F,  0.70F,  0.38F,  0.58F,  0.00F,
        0.00F,  0.01F,  0.00F,  1.37F,  0.48F,  0.42F, -0.11F, -0.21F,  0.06F, -0.16F},
      // noise
      { 3.16F, -0.20F,  0.46F,  0.69F,  0.00F,  0.70F,  0.18F,  0.47F,  0.00F,
        0.00F,  0.00F,  0.00F,  1.45F,  0.49F,  0.30F, -0.16F, -0.26F,  0.03F, -0.25F},
      // added in daily and slower series
      {-0.05F, -0.13F, -0.33F, -0.67F,  0.00F, -0.72F, -0.16F, -0.00F,  0.00F,
        0.00F,  0.00F,  0.01F, -0.05F,  0.00F, -0.33F,  0.33F,  0.43F,  0.01F, -0.04F},
  }}};
  // clang-format on
  return kWeights;
}

}  // namespace outlierd
