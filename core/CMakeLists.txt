find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(Boost 1.74 REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
add_library(outlierd_core STATIC ${sources})
add_library(outlierd::core ALIAS outlierd_core)
set_target_properties(outlierd_core PROPERTIES EXPORT_NAME core POSITION_INDEPENDENT_CODE ON)
target_compile_features(outlierd_core PUBLIC cxx_std_20)
target_compile_options(outlierd_core PRIVATE -fno-semantic-interposition)
target_link_libraries(outlierd_core PRIVATE $<BUILD_INTERFACE:Eigen3::Eigen>
                                            $<BUILD_INTERFACE:Boost::headers>)
precompile_standard_headers(outlierd_core)
file(GLOB on_path CONFIGURE_DEPENDS stream/judge/*.cpp stream/forecast/references/*.cpp
     references/*.cpp)
list(APPEND on_path stream/monitor.cpp stream/monitor_feed.cpp stream/pipeline.cpp stream/settings.cpp
     stream/alerts/life_cycle.cpp stream/intake/grid.cpp stream/intake/intake.cpp
     stream/intake/intake_clocks.cpp stream/intake/clock_watch.cpp stream/intake/coverage.cpp
     stream/intake/pace.cpp stream/intake/waiting_points.cpp numeric/decimal_array.cpp)
foreach(name dynamics forecaster history noise_law predictor refit_schedule season seasons
        transform window)
  list(APPEND on_path stream/forecast/${name}.cpp)
endforeach()
on_the_path_of_an_observation(${on_path})

# The installed headers are a promise to users; the rest may change.
target_sources(outlierd_core PUBLIC FILE_SET HEADERS BASE_DIRS ${PROJECT_SOURCE_DIR} FILES
  analysis.hpp arima/model.hpp bilinear/model.hpp calendar/effect.hpp
  outliers/footprint.hpp outliers/influence.hpp outliers/outlier.hpp)
install(TARGETS outlierd_core EXPORT outlierd COMPONENT development
        FILE_SET HEADERS DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/outlierd COMPONENT development)
install(EXPORT outlierd FILE outlierdConfig.cmake NAMESPACE outlierd:: COMPONENT development
        DESTINATION ${CMAKE_INSTALL_LIBDIR}/cmake/outlierd)
