# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.18)
project(gr-fdsic VERSION 0.2.0 LANGUAGES CXX C)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

option(FDSIC_KERNELS_ONLY "Build just the kernels and fdsic-kernel-check, without GNU Radio" OFF)
set(FDSIC_SANITIZERS "" CACHE STRING "Passed to -fsanitize=, such as address,undefined")

add_compile_options(-Wall -Wextra)
if(FDSIC_SANITIZERS)
    add_compile_options(-fsanitize=${FDSIC_SANITIZERS} -fno-sanitize-recover=all)
    add_link_options(-fsanitize=${FDSIC_SANITIZERS})
endif()

# The wheel and the Debian package compile the same sources, in folders beside this one.
find_program(CCACHE ccache)
if(CCACHE AND NOT DEFINED CMAKE_CXX_COMPILER_LAUNCHER)
    set(CMAKE_CXX_COMPILER_LAUNCHER ${CMAKE_COMMAND} -E env
        CCACHE_BASEDIR=${PROJECT_SOURCE_DIR} ${CCACHE})
endif()

if(NOT FDSIC_KERNELS_ONLY)
    include(cmake/Python.cmake) # first, for it decides where all libraries are looked for
endif()
include(GNUInstallDirs)
# Eigen 5 does not count as compatible with a request for 3.4.
find_package(Eigen3 REQUIRED NO_MODULE)
if(Eigen3_VERSION VERSION_LESS 3.4)
    message(FATAL_ERROR "Eigen 3.4 or later is needed, but ${Eigen3_DIR} has ${Eigen3_VERSION}.")
endif()
add_subdirectory(lib/kernel)
if(NOT SKBUILD)
    add_subdirectory(tests/kernels EXCLUDE_FROM_ALL)
endif()
if(FDSIC_KERNELS_ONLY)
    return()
endif()

# These two keep GNU Radio's package from looking for an interpreter and for Boost.Test.
set(ENABLE_PYTHON OFF CACHE BOOL "" FORCE)
set(ENABLE_TESTING OFF CACHE BOOL "" FORCE)
find_package(Gnuradio 3.10 REQUIRED COMPONENTS uhd)
include(cmake/Layout.cmake)

add_subdirectory(include/gnuradio/fdsic)
add_subdirectory(lib)
add_subdirectory(python/fdsic)
add_subdirectory(grc)
add_subdirectory(apps)
if(NOT SKBUILD)
    include(cmake/Wanting.cmake)
    add_subdirectory(tests/benchmarks EXCLUDE_FROM_ALL)
    add_subdirectory(tests/soapy EXCLUDE_FROM_ALL)
    add_subdirectory(tests/threads EXCLUDE_FROM_ALL)
    include(cmake/Packaging.cmake)
endif()
