# SPDX-License-Identifier: GPL-3.0-or-later
# A program of someone else's, built against the installed package.
cmake_minimum_required(VERSION 3.18)
project(consumer CXX C)
find_package(gnuradio-fdsic 0.1 REQUIRED)
add_executable(consumer main.cc)
target_link_libraries(consumer gnuradio::gnuradio-fdsic)
