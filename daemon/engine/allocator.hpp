#pragma once

// Controls of jemalloc. They do nothing in a program that is linked without it.
namespace outlierd {

// It gives freed pages back only while the thread that had them is busy.
void release_idle_memory();
// Each block that it keeps at hand for the calling thread pins the pages around it.
void empty_own_cache();
// It maps ever larger ranges for a busy thread, which under a cap on addresses would leave none for
// the others.
void keep_own_ranges_small();

}  // namespace outlierd
