# SPDX-License-Identifier: GPL-3.0-or-later
# find_package(gnuradio-fdsic) gives the target gnuradio::gnuradio-fdsic.

include(CMakeFindDependencyMacro)
set(ENABLE_PYTHON OFF CACHE BOOL "Whether GNU Radio's package looks for Python")
find_dependency(Gnuradio 3.10)
include(${CMAKE_CURRENT_LIST_DIR}/gnuradio-fdsicTargets.cmake)
