#pragma once

// The judge's tuned constants. `./run study judge` shows what each part is worth on labelled
// streams, and `./run study false-alerts` and `detection` what the thresholds give on noise.
namespace outlierd::tuning {

// Each test's threshold at the default budget, as a multiple of its Yardstick.
inline constexpr double kDepartureThreshold = 2;
inline constexpr double kErrorThreshold = 1.7;
inline constexpr double kLevelThreshold = 1.7;
inline constexpr double kNoiseThreshold = 2.5;
// In critical values, of a run's errors and of its distance; each is tried at a dozen lengths.
inline constexpr double kRunThreshold = 1.13;
inline constexpr double kDistanceThreshold = 1.02;
// The distance is from a mean of so many points, and counts from this length and these deviations.
inline constexpr double kSpanBeforeRun = 24;
inline constexpr double kShortestDistantRun = 4;
inline constexpr double kLeastDistance = 2;
// Its threshold is double while it is known from this many runs.
inline constexpr double kYoungRuns = 30;
// Runs take a share of a slow series' budget, and do much of the work of the tests of its level.
inline constexpr double kSlowErrorMargin = 1.1;
inline constexpr double kSlowLevelMargin = 1.25;

// In points. The fast mean is taken about the slow level, and the level test's about the centre.
inline constexpr double kFastSpan = 3;
inline constexpr double kSlowSpan = 32;
inline constexpr double kLevelSpan = 16;
inline constexpr double kCentreSpan = 3000;
inline constexpr double kLongRun = 2000;

// A Yardstick's memory of its largest values: what is left after 8 points and after a day, and the
// rank that counts as often.
inline constexpr double kLatelyFade = 0.975;
inline constexpr double kDailyFade = 0.85;
inline constexpr double kOftenRank = 5;
// An event enters a Yardstick as at most this many thresholds, so it cannot hide the next.
// One that is further out still is no part of the noise's tail, and enters as an ordinary value.
inline constexpr double kLargestLesson = 2;
inline constexpr double kFaultyDeparture = 4;
inline constexpr double kFaultyError = 2;

// No test looks finer than this share of the model's deviation, or takes a smaller share of the
// series' swing for news.
inline constexpr double kLeastShareOfSigma = 0.4;
inline constexpr double kLeastShareOfSwing = 0.5;
inline constexpr double kLeastDepartureInSwings = 1.5;
// The error test is for noise that is close to Gaussian, and stands back by this power of how much
// heavier the tail is.
inline constexpr double kHeavinessPower = 2;
// A slow series' budget allows for an alert in some hundreds of points, which is not far in its
// tail.
inline constexpr double kSlowHeavinessPower = 1;
// Daily and slower totals are taken to be so until about this many points say otherwise.
inline constexpr double kPointsToKnowTail = 1000;
// Thresholds are doubled after this many points and come down from there, and they are this much
// higher until the series has seen a day and a half.
inline constexpr double kYoungPoints = 40;
inline constexpr double kFirstDayMargin = 1.2;
// Its first morning may be steep, so a departure upwards must be this much larger again.
inline constexpr double kFirstRiseMargin = 2;

// A leap is this many usual steps. It is common if so many like it have come within a day.
inline constexpr double kLeap = 5;
inline constexpr double kCommonLeaps = 4;
// A run of repeats must be this many times the longest before it.
inline constexpr double kTimesLonger = 3;
// A ramp must rise this many times as far as the blocks lie from it.
inline constexpr double kRampClarity = 8;

}  // namespace outlierd::tuning
