# SPDX-License-Identifier: GPL-3.0-or-later
# The CMake package, the uninstall target and the Debian package.

include(CMakePackageConfigHelpers)
set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-fdsic)
write_basic_package_version_file(gnuradio-fdsicConfigVersion.cmake
                                 COMPATIBILITY SameMajorVersion)
install(EXPORT gnuradio-fdsicTargets NAMESPACE gnuradio:: DESTINATION ${config_dir})
install(FILES cmake/gnuradio-fdsicConfig.cmake
              ${PROJECT_BINARY_DIR}/gnuradio-fdsicConfigVersion.cmake
        DESTINATION ${config_dir})
install(FILES README.md LICENSE DESTINATION ${CMAKE_INSTALL_DATAROOTDIR}/doc/gr-fdsic)
install(DIRECTORY docs DESTINATION ${CMAKE_INSTALL_DATAROOTDIR}/doc/gr-fdsic)

add_custom_target(uninstall
    COMMAND ${CMAKE_COMMAND} -DMANIFEST=${PROJECT_BINARY_DIR}/install_manifest.txt
            -P ${PROJECT_SOURCE_DIR}/cmake/Uninstall.cmake)

set(CPACK_GENERATOR DEB)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "gr-fdsic maintainers")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY
    "Self-interference cancellation for full-duplex radios in GNU Radio")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION hamradio)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
file(STRINGS ${PROJECT_SOURCE_DIR}/packaging/apt-run.txt needed REGEX "^[a-z]")
list(JOIN needed ", " CPACK_DEBIAN_PACKAGE_DEPENDS)
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${PROJECT_SOURCE_DIR}/packaging/prerm)
include(CPack)
