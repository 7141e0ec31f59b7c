find_package(Boost 1.74 REQUIRED)
find_package(CLI11 REQUIRED)
find_package(spdlog REQUIRED)
find_package(SQLite3 REQUIRED)
find_package(Threads REQUIRED)
# Not by pkg-config, whose flags for it change between CMake's first run and its second.
find_library(ZEROMQ zmq REQUIRED)
pkg_check_modules(Systemd REQUIRED IMPORTED_TARGET libsystemd)
pkg_check_modules(Clients REQUIRED IMPORTED_TARGET libcurl libmosquitto libnats)
find_path(DYGRAPHS dygraph.min.js PATHS /usr/share/javascript/dygraphs REQUIRED)

file(GLOB assets CONFIGURE_DEPENDS web/static/* cli/samples/*.csv)
list(APPEND assets ${DYGRAPHS}/dygraph.min.js ${DYGRAPHS}/dygraph.min.css)
add_custom_command(OUTPUT assets.cpp DEPENDS ${assets} web/embed.cmake VERBATIM
  COMMAND ${CMAKE_COMMAND} "-DFILES=${assets}" -DOUTPUT=assets.cpp
          -P ${CMAKE_CURRENT_SOURCE_DIR}/web/embed.cmake)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
list(FILTER sources EXCLUDE REGEX "/main\\.cpp$")
add_library(outlierd_daemon STATIC ${sources} assets.cpp)
target_compile_definitions(outlierd_daemon PUBLIC OUTLIERD_VERSION="${PROJECT_VERSION}")
target_link_libraries(outlierd_daemon
  PUBLIC outlierd_config ${ZEROMQ} Threads::Threads
  PRIVATE Boost::headers spdlog::spdlog SQLite::SQLite3 PkgConfig::Systemd PkgConfig::Clients)
precompile_standard_headers(outlierd_daemon <atomic> <chrono> <condition_variable> <deque>
                            <filesystem> <future> <mutex> <thread> <fmt/format.h>)
on_the_path_of_an_observation(
  engine/batch.cpp engine/partition.cpp engine/roster.cpp engine/series_table.cpp
  engine/visits.cpp net/ingest.cpp)

add_executable(outlierd main.cpp)
target_link_libraries(outlierd PRIVATE outlierd_daemon CLI11::CLI11)
# Parsing flags takes no time, and optimising CLI11 takes a lot.
set_source_files_properties(main.cpp PROPERTIES COMPILE_OPTIONS -O0)
if(NOT OUTLIERD_SANITIZE)
  find_library(JEMALLOC jemalloc REQUIRED)
  target_link_libraries(outlierd PRIVATE -Wl,--no-as-needed ${JEMALLOC} -Wl,--as-needed)
endif()
install(TARGETS outlierd COMPONENT program)
