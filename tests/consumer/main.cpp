#include <core/analysis.hpp>
#include <iostream>
#include <random>

int main() {
  std::mt19937 random(1);
  std::uniform_real_distribution<> noise(0, 1);
  std::vector<double> values(100);
  for (double& value : values) value = noise(random);
  values[60] += 10;
  for (const auto& outlier : outlierd::analyze(values).outliers) std::cout << outlier.index << '\n';
}
