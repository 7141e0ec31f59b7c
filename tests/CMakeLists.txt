file(GLOB support CONFIGURE_DEPENDS support/*.cpp)
add_library(outlierd_support STATIC ${support} studies/kinds.cpp studies/limits.cpp studies/live.cpp
            studies/machine_kinds.cpp studies/papers.cpp studies/sales.cpp studies/weight_fit.cpp)
set_source_files_properties(support/files.cpp PROPERTIES
                            COMPILE_DEFINITIONS OUTLIERD_SOURCE="${PROJECT_SOURCE_DIR}")
target_link_libraries(outlierd_support PUBLIC outlierd_config)

add_executable(outlierd_study studies/baseline.cpp studies/forecasts.cpp studies/incidents.cpp
               studies/main.cpp studies/night_flow.cpp studies/sources.cpp studies/tally.cpp
               studies/weights.cpp)
target_link_libraries(outlierd_study PRIVATE outlierd_support outlierd_daemon)

file(GLOB bench CONFIGURE_DEPENDS bench/*.cpp)
add_executable(outlierd_bench ${bench})
target_link_libraries(outlierd_bench PRIVATE outlierd_support outlierd_daemon)

add_executable(outlierd_fuzz EXCLUDE_FROM_ALL fuzz/main.cpp fuzz/targets.cpp)
target_link_libraries(outlierd_fuzz PRIVATE outlierd_support -fsanitize=fuzzer)

find_package(Catch2 2 REQUIRED)
file(GLOB_RECURSE cases CONFIGURE_DEPENDS *_test.cpp)
add_executable(outlierd_tests main.cpp fuzz/targets.cpp ${cases})
target_link_libraries(outlierd_tests PRIVATE outlierd_support outlierd_daemon Catch2::Catch2)
# The cases themselves are light, and optimising Catch2's macros is not.
target_compile_options(outlierd_tests PRIVATE -O0)
precompile_standard_headers(outlierd_tests <catch2/catch.hpp> <fmt/format.h>)
set_source_files_properties(main.cpp PROPERTIES SKIP_PRECOMPILE_HEADERS ON)

add_library(stepped_clock MODULE e2e/stepped_clock.cpp)
set_target_properties(stepped_clock PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
add_dependencies(outlierd_tests stepped_clock)
