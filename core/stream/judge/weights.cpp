// Written by `./run study weights FOLDER`. The columns are in the order of Feature.
#include "core/stream/judge/score.hpp"

namespace outlierd {

const Weights& fitted_weights() {
  // clang-format off
  static constexpr Weights kWeights{{{
      // error
      { 2.31F, -0.14F,  0.34F,  0.92F,  0.00F,  1.00F,  0.69F,  0.45F,  0.02F,
        0.32F,  0.55F,  0.15F,  1.65F,  0.47F,  0.31F, -0.25F, -0.43F,  0.12F, -0.31F},
      // departure 1
      { 3.76F, -0.11F,  0.89F,  1.07F,  0.06F,  0.72F,  0.13F,  0.30F,  0.02F,
        0.01F,  0.01F,  0.00F,  1.62F,  0.47F,  0.00F, -0.50F, -0.87F, -0.12F, -1.46F},
      // departure 3
      { 2.86F, -0.70F,  0.74F,  1.04F,  0.00F,  0.21F,  0.00F,  0.00F,  0.02F,
        0.38F,  0.00F,  0.00F,  1.37F,  0.47F,  0.00F, -0.24F,  0.09F, -0.02F, -0.13F},
      // departure 8
      { 2.22F, -0.27F,  0.62F,  0.83F,  0.23F,  0.27F,  0.69F,  0.34F,  0.08F,
        0.00F,  0.10F,  0.00F,  1.97F,  0.47F,  0.35F, -0.23F,  0.76F, -0.03F, -0.04F},
      // departure 16
      { 1.52F, -0.00F,  0.00F,  0.55F,  0.00F,  1.00F,  0.09F,  0.10F,  0.73F,
        0.70F,  0.00F,  0.03F,  1.56F,  0.47F,  0.26F, -0.13F,  0.05F, -0.06F,  0.14F},
      // high level
      { 2.65F, -0.16F,  0.02F,  0.61F,  0.00F,  1.00F,  0.00F,  0.21F,  0.30F,
        0.17F,  0.05F,  0.00F,  1.33F,  0.47F,  0.37F,  0.07F, -0.16F,  0.30F, -0.30F},
      // low level
      { 2.78F, -0.16F,  0.14F,  0.60F,  0.00F,  1.00F,  0.00F,  0.17F,  0.38F,
        0.18F,  0.05F,  0.00F,  1.33F,  0.47F,  0.11F, -0.25F, -0.08F,  0.06F, -0.30F},
      // spell
      { 2.31F, -0.16F,  0.00F,  0.00F,  0.03F,  1.00F,  0.01F,  0.30F,  0.11F,
        0.11F,  0.07F,  0.00F,  0.48F,  0.47F,  0.03F, -0.23F, -0.05F,  0.02F, -0.20F},
      // cycling
      { 1.98F, -0.16F,  0.14F,  0.54F,  0.00F,  1.00F,  0.01F,  0.05F,  0.29F,
        0.21F,  0.07F,  0.01F,  1.32F,  0.47F,  0.09F, -0.16F, -0.03F,  0.03F, -0.23F},
      // daily low
      { 2.37F, -0.16F,  0.10F,  0.52F,  0.09F,  1.00F,  0.02F,  0.40F,  0.07F,
        0.08F,  0.07F,  0.03F,  1.24F,  0.45F,  0.31F, -0.26F, -0.03F, -0.04F, -0.31F},
      // noise
      { 3.39F, -0.16F,  0.50F,  0.64F,  0.00F,  1.00F,  0.00F,  0.61F,  0.01F,
        0.04F,  0.05F,  0.00F,  1.29F,  0.47F,  0.01F, -0.33F, -0.10F,  0.01F, -0.49F},
      // added in daily and slower series
      {-0.02F, -0.19F, -0.20F, -0.61F,  0.00F, -0.45F,  0.00F,  0.01F, -0.14F,
       -0.15F, -0.06F,  0.01F, -0.09F,  0.00F, -0.06F,  0.49F,  0.76F,  0.02F, -0.12F},
  }}};
  // clang-format on
  return kWeights;
}

}  // namespace outlierd
