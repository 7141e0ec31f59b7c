cmake_minimum_required(VERSION 3.25)
project(outlierd VERSION 0.2.0 LANGUAGES CXX
        DESCRIPTION "Live outlier detection for sensor and sales series")

option(OUTLIERD_TESTS "Build the tests, studies and benchmarks" ON)
option(OUTLIERD_WERROR "Treat warnings as errors" OFF)
set(OUTLIERD_SANITIZE "" CACHE STRING "Sanitizers for -fsanitize=, such as address,undefined")

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
find_program(CCACHE ccache)
if(CCACHE AND NOT CMAKE_CXX_COMPILER_LAUNCHER)
  # With these, every checkout shares one cache, and it holds what uses a precompiled header too.
  set(CMAKE_CXX_COMPILER_LAUNCHER env CCACHE_BASEDIR=${PROJECT_SOURCE_DIR} CCACHE_NOHASHDIR=1
                                  CCACHE_DEPEND=1 CCACHE_SLOPPINESS=pch_defines,time_macros ${CCACHE})
endif()
include(GNUInstallDirs)

# Recovery replays a journal and must get the same bits, so no operation may be fused.
add_compile_options(-ffp-contract=off -fno-math-errno)
add_compile_options(-Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wno-sign-conversion
                    -Wold-style-cast -Wnon-virtual-dtor -Woverloaded-virtual -Wimplicit-fallthrough)
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # GCC 12 raises these inside std::string and std::optional, for correct code (GCC bug 105329).
  add_compile_options(-Wno-restrict -Wno-maybe-uninitialized)
endif()
if(OUTLIERD_WERROR)
  add_compile_options(-Werror)
endif()
if(OUTLIERD_SANITIZE)
  add_compile_options(-fsanitize=${OUTLIERD_SANITIZE} -fno-sanitize-recover=all
                      -D_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=${OUTLIERD_SANITIZE})
endif()

# An observation passes through many small functions in these files, so the program's link inlines
# across them. They are also compiled as usual, which keeps every other link quick.
function(on_the_path_of_an_observation)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_BUILD_TYPE STREQUAL "Release")
    set_source_files_properties(${ARGN} PROPERTIES COMPILE_OPTIONS "-flto;-ffat-lto-objects")
  endif()
endfunction()
add_link_options($<$<CXX_COMPILER_ID:GNU>:$<IF:$<STREQUAL:$<TARGET_PROPERTY:NAME>,outlierd>,-flto=auto,-fno-lto>>)

# The strict build does without, since they hide a missing #include and cost three warnings: GCC
# forgets the pragmas by which std::string silences those.
function(precompile_standard_headers target)
  if(OUTLIERD_WERROR OR CMAKE_DISABLE_PRECOMPILE_HEADERS)
    return()
  endif()
  target_compile_options(${target} PRIVATE
    $<$<CXX_COMPILER_ID:GNU>:-Wno-stringop-overflow -Wno-stringop-overread -Wno-array-bounds>)
  target_precompile_headers(${target} PRIVATE <algorithm> <array> <cmath> <functional> <map>
    <memory> <optional> <set> <span> <string> <unordered_map> <vector> ${ARGN})
endfunction()

find_package(PkgConfig REQUIRED)
add_subdirectory(core)
add_subdirectory(protocol)
add_subdirectory(config)
add_subdirectory(daemon)
add_subdirectory(systemd)
if(OUTLIERD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
