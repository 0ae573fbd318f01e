# SPDX-License-Identifier: GPL-3.0-or-later
if(NOT SKBUILD)
    install(DIRECTORY . DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/gnuradio/fdsic
            FILES_MATCHING PATTERN "*.h")
endif()
