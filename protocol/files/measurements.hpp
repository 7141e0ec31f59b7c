#pragma once

#include "protocol/files/reading.hpp"

// Which columns hold measurements. Each function says why one does not; empty if it may.
namespace outlierd {

inline constexpr std::string_view kHoldsIdentifiers = "it holds identifiers";

// By its cells alone.
std::string_view why_no_numbers(const TableHead& head, const Survey& survey, std::size_t column);

// Once the series are known: it may only number the rows, or spell the time again.
std::string_view why_no_measurement(const TableHead& head, const Survey& survey,
                                    const Readings& readings, const Reading& reading,
                                    std::size_t column);

}  // namespace outlierd
