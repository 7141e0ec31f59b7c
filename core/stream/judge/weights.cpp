// Written by `./run study weights FOLDER`. The columns are in the order of Feature.
#include "core/stream/judge/score.hpp"

namespace outlierd {

const Weights& fitted_weights() {
  // clang-format off
  static constexpr Weights kWeights{{{
      // error
      { 2.53F, -0.36F,  0.79F,  0.99F,  0.05F,  1.00F,  0.96F,  0.79F,  0.00F,
        0.00F,  0.58F,  0.00F,  1.89F,  0.50F,  0.72F, -0.23F, -0.55F,  0.08F, -0.19F},
      // departure 1
      { 3.06F, -0.01F,  1.00F,  1.00F,  0.21F,  0.93F,  0.50F,  0.04F,  0.00F,
        0.00F,  0.00F,  0.55F,  1.95F,  0.50F,  0.02F, -0.04F, -0.20F, -0.03F, -1.31F},
      // departure 3
      { 2.16F, -0.78F,  1.00F,  1.00F,  0.10F,  0.27F,  0.00F,  0.00F,  0.12F,
        0.11F,  0.00F,  0.00F,  2.14F,  0.50F,  0.29F,  0.13F,  0.49F, -0.03F,  0.24F},
      // departure 8
      { 2.80F, -0.00F,  0.82F,  1.00F,  0.22F,  0.22F,  0.54F,  0.53F,  0.11F,
        0.00F,  0.00F,  0.00F,  1.97F,  0.50F,  0.09F, -0.38F,  0.28F,  0.07F, -0.16F},
      // departure 16
      { 1.58F,  0.42F,  0.02F,  0.61F,  0.00F,  1.00F,  0.00F,  0.17F,  0.71F,
        0.68F,  0.00F,  0.00F,  1.99F,  0.50F,  0.09F, -0.19F,  0.73F, -0.14F,  0.04F},
      // high level
      { 2.07F, -0.09F,  0.95F,  1.00F,  0.00F,  1.00F,  0.01F,  0.16F,  0.38F,
        0.08F,  0.00F,  0.00F,  1.63F,  0.50F,  0.64F,  0.22F, -0.11F,  0.23F, -0.18F},
      // low level
      { 2.47F, -0.09F,  1.00F,  1.00F,  0.00F,  1.00F,  0.00F,  0.33F,  0.46F,
        0.12F,  0.00F,  0.00F,  1.60F,  0.50F,  0.29F, -0.29F, -0.00F,  0.15F, -0.17F},
      // spell
      { 1.49F, -0.09F,  0.73F,  0.81F,  0.07F,  1.00F,  0.07F,  0.05F,  0.28F,
        0.13F,  0.02F,  0.02F,  1.45F,  0.50F,  0.21F, -0.24F,  0.12F,  0.04F, -0.01F},
      // cycling
      { 1.42F, -0.09F,  1.00F,  0.94F,  0.14F,  1.00F,  0.06F,  0.28F,  0.26F,
        0.12F,  0.02F,  0.02F,  1.71F,  0.50F,  0.21F, -0.06F,  0.12F,  0.04F, -0.02F},
      // daily low
      { 2.19F, -0.09F,  0.67F,  0.76F,  0.29F,  1.00F,  0.06F,  0.53F,  0.00F,
        0.00F,  0.02F,  0.02F,  1.65F,  0.50F,  0.58F, -0.23F,  0.11F,  0.02F, -0.20F},
      // noise
      { 3.40F, -0.09F,  0.68F,  1.00F,  0.02F,  1.00F,  0.00F,  0.51F,  0.00F,
        0.00F,  0.00F,  0.00F,  1.53F,  0.50F,  0.10F, -0.43F, -0.06F, -0.01F, -0.49F},
      // added in daily and slower series
      { 0.20F, -0.20F, -0.67F, -0.64F,  0.00F, -0.88F,  0.00F,  0.00F,  0.00F,
        0.00F,  0.00F,  0.01F,  0.06F,  0.00F, -0.16F,  0.10F,  0.42F,  0.02F, -0.13F},
  }}};
  // clang-format on
  return kWeights;
}

}  // namespace outlierd
