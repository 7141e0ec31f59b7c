#pragma once

// Tail probabilities, kept in one file so that Boost.Math is compiled once.
namespace outlierd {

// -log10 of the chance that a standard Gaussian exceeds z in magnitude; finite for finite z.
double gaussian_surprise(double z);

// The magnitude that a standard Gaussian exceeds with the given chance.
double gaussian_critical(double chance);

// Student's t and the Gaussian deviate with the same tail, by Wallace's normalising transform.
double student_from_gaussian(double z, double degrees_of_freedom);
double gaussian_from_student(double t, double degrees_of_freedom);

double chi_squared_tail(double statistic, double degrees_of_freedom);
double chi_squared_critical(double chance, double degrees_of_freedom);

}  // namespace outlierd
