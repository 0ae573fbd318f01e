# SPDX-License-Identifier: GPL-3.0-or-later
# Built only on request. liquid-dsp is needed for nothing else, and may be installed after
# this is configured, so it is linked by name and not looked for.
find_package(Gnuradio 3.10 QUIET COMPONENTS blocks fft filter analog digital)
if(NOT TARGET gnuradio::gnuradio-digital)
    return()
endif()
add_executable(fdsic-bench allocations.cc main.cc ours.cc peers.cc)
target_link_libraries(fdsic-bench PRIVATE
    gnuradio-fdsic gnuradio::gnuradio-digital gnuradio::gnuradio-filter liquid)
target_compile_options(fdsic-bench PRIVATE -ffp-contract=fast) # for the peak
