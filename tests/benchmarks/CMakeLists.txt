# SPDX-License-Identifier: GPL-3.0-or-later
# Built only on request. liquid-dsp is needed for nothing else.
find_package(Gnuradio 3.10 QUIET COMPONENTS blocks fft filter analog digital)
find_library(LIQUID_LIBRARY liquid)
if(NOT (TARGET gnuradio::gnuradio-digital AND LIQUID_LIBRARY))
    fdsic_add_wanting_target(fdsic-bench "gr-digital, and liquid-dsp with its headers")
    return()
endif()
add_executable(fdsic-bench allocations.cc main.cc ours.cc peers.cc)
target_link_libraries(fdsic-bench PRIVATE
    gnuradio-fdsic gnuradio::gnuradio-digital gnuradio::gnuradio-filter ${LIQUID_LIBRARY})
target_compile_options(fdsic-bench PRIVATE -ffp-contract=fast) # for the peak
