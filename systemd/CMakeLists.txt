# The unit names the program by its full path, which is known only when it is installed.
install(CODE "
  cmake_path(APPEND CMAKE_INSTALL_PREFIX ${CMAKE_INSTALL_BINDIR} outlierd
             OUTPUT_VARIABLE OUTLIERD_PROGRAM)
  configure_file(${CMAKE_CURRENT_SOURCE_DIR}/outlierd.service.in
                 ${CMAKE_CURRENT_BINARY_DIR}/outlierd.service @ONLY)" COMPONENT program)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/outlierd.service DESTINATION lib/systemd/system
        COMPONENT program)
install(FILES outlierd.conf DESTINATION lib/sysusers.d COMPONENT program)
install(FILES ../docs/outlierd.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1 COMPONENT program)
install(DIRECTORY ../docs/ ../config/examples DESTINATION ${CMAKE_INSTALL_DOCDIR} COMPONENT program
        PATTERN outlierd.1 EXCLUDE PATTERN __pycache__ EXCLUDE)
# Installed, the example configs lie beside the manual's other examples.
install(CODE "
  cmake_path(APPEND CMAKE_INSTALL_PREFIX ${CMAKE_INSTALL_DOCDIR} OUTPUT_VARIABLE manual)
  file(GLOB pages \"\$ENV{DESTDIR}\${manual}/*.md\")
  foreach(page IN LISTS pages)
    file(READ \"\${page}\" text)
    string(REPLACE \"(../config/examples/\" \"(examples/\" text \"\${text}\")
    file(WRITE \"\${page}\" \"\${text}\")
  endforeach()" COMPONENT program)
# Only the package writes to /etc, where dpkg keeps the user's changes.
install(FILES ../config/examples/full.toml DESTINATION /etc/outlierd RENAME outlierd.toml
        COMPONENT configuration EXCLUDE_FROM_ALL)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "outlierd maintainers")
set(CPACK_PACKAGE_DESCRIPTION "A daemon that watches live series and tells of spikes, level shifts,
changes of variance, stuck sensors and silence.")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_COMPONENTS_ALL program configuration)
set(CPACK_COMPONENTS_GROUPING ALL_COMPONENTS_IN_ONE)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION admin)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "passwd, tzdata")
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS ca-certificates)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
foreach(file postinst prerm postrm conffiles)
  list(APPEND CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${CMAKE_CURRENT_SOURCE_DIR}/${file})
endforeach()
include(CPack)
