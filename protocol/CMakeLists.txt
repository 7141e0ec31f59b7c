find_package(Boost 1.74 REQUIRED)
find_package(fmt REQUIRED)
find_package(simdjson REQUIRED)
find_package(ZLIB REQUIRED)
find_package(Snappy REQUIRED)
find_package(EXPAT REQUIRED)
find_library(CCTZ cctz REQUIRED)
pkg_check_modules(Zip REQUIRED IMPORTED_TARGET libzip)
pkg_check_modules(xxHash REQUIRED IMPORTED_TARGET libxxhash)
pkg_check_modules(iCal REQUIRED IMPORTED_TARGET libical)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
add_library(outlierd_protocol STATIC ${sources})
target_link_libraries(outlierd_protocol
  PUBLIC outlierd_core fmt::fmt
  PRIVATE Boost::headers simdjson::simdjson ZLIB::ZLIB Snappy::snappy PkgConfig::xxHash
          PkgConfig::iCal PkgConfig::Zip EXPAT::EXPAT ${CCTZ})
precompile_standard_headers(outlierd_protocol <fmt/format.h>)
on_the_path_of_an_observation(wire/line_protocol.cpp wire/observation_parser.cpp
                              wire/series_name.cpp stored/record.cpp text/strings.cpp)
