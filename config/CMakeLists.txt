find_package(tomlplusplus REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(outlierd_config STATIC ${sources})
target_link_libraries(outlierd_config
  PUBLIC outlierd_protocol
  PRIVATE tomlplusplus::tomlplusplus)
