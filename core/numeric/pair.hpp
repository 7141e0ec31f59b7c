#pragma once

namespace outlierd {

// Two doubles in one register, which every supported processor has.
using Pair [[gnu::vector_size(16)]] = double;

}  // namespace outlierd
