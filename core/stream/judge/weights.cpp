// Written by `./run study weights FOLDER`. The columns are in the order of Feature.
#include "core/stream/judge/score.hpp"

namespace outlierd {

const Weights& fitted_weights() {
  // clang-format off
  static constexpr Weights kWeights{{{
      // error
      { 1.95F, -0.06F,  0.71F,  1.22F,  0.33F,  0.46F,  0.94F,  0.09F,  0.00F,
        0.00F,  0.58F,  0.67F,  1.49F,  0.27F,  0.11F,  0.12F, -0.52F, -0.05F, -0.10F},
      // departure 1
      { 2.55F, -0.14F,  0.83F,  1.04F,  0.31F,  0.48F,  0.59F,  0.23F,  0.00F,
        0.01F,  0.23F,  0.08F,  1.54F,  0.27F,  0.00F, -0.26F, -0.12F,  0.06F, -0.50F},
      // departure 3
      { 2.75F, -0.70F,  1.11F,  0.86F,  0.01F,  0.00F,  0.03F,  0.00F,  0.13F,
        0.00F,  0.00F,  0.34F,  1.46F,  0.27F,  0.00F,  0.27F, -0.51F, -0.04F, -0.12F},
      // departure 8
      { 2.70F, -0.17F,  0.78F,  0.70F,  0.12F,  0.16F,  0.54F,  0.51F,  0.13F,
        0.03F,  0.16F,  0.00F,  1.94F,  0.27F,  0.02F, -0.27F, -0.32F,  0.15F, -0.16F},
      // departure 16
      { 1.67F,  0.46F,  0.48F,  0.62F,  0.21F,  0.49F,  0.48F,  0.01F,  0.32F,
        0.03F,  0.07F,  0.00F,  1.77F,  0.27F,  0.15F,  0.06F, -0.30F,  0.04F,  0.14F},
      // high level
      { 2.30F, -0.06F,  0.68F,  0.72F,  0.05F,  0.33F,  0.37F,  0.10F,  0.20F,
        0.03F,  0.21F,  0.00F,  1.34F,  0.27F,  0.06F,  0.04F, -0.32F,  0.05F, -0.09F},
      // low level
      { 2.27F, -0.06F,  0.64F,  0.68F,  0.25F,  0.27F,  0.32F,  0.10F,  0.38F,
        0.04F,  0.20F,  0.00F,  1.37F,  0.27F,  0.08F, -0.10F, -0.32F,  0.03F, -0.09F},
      // spell
      { 1.53F, -0.06F,  0.53F,  0.59F,  0.12F,  0.38F,  0.39F,  0.04F,  0.20F,
        0.09F,  0.23F,  0.01F,  0.95F,  0.25F,  0.04F, -0.11F, -0.26F,  0.03F,  0.03F},
      // cycling
      { 2.13F, -0.06F,  0.72F,  0.70F,  0.09F,  0.33F,  0.36F,  0.03F,  0.05F,
        0.02F,  0.22F,  0.00F,  1.36F,  0.27F,  0.01F, -0.02F, -0.28F,  0.02F, -0.07F},
      // daily low
      { 2.03F, -0.06F,  0.49F,  0.51F,  0.09F,  0.34F,  0.38F,  0.43F,  0.00F,
        0.00F,  0.22F,  0.00F,  1.33F,  0.27F,  0.33F, -0.09F, -0.27F, -0.10F, -0.10F},
      // noise
      { 2.42F,  0.02F,  0.68F,  0.70F,  0.08F,  0.43F,  0.33F,  0.10F,  0.02F,
        0.01F,  0.21F,  0.00F,  1.35F,  0.27F,  0.00F, -0.11F, -0.29F,  0.02F, -0.12F},
      // added in daily and slower series
      {-0.15F, -0.16F, -0.67F, -0.56F, -0.12F, -0.08F, -0.35F,  0.01F,  0.00F,
        0.00F, -0.21F,  0.00F,  0.06F,  0.00F,  0.00F,  0.26F,  0.60F,  0.01F,  0.11F},
  }}};
  // clang-format on
  return kWeights;
}

}  // namespace outlierd
