# SPDX-License-Identifier: GPL-3.0-or-later
# The mathematics. It needs no part of GNU Radio, so it can be cross-compiled by itself.

find_package(hwy 1.0 REQUIRED)

find_path(FFTW_INCLUDE_DIR fftw3.h REQUIRED)
find_library(FFTW_LIBRARY fftw3f REQUIRED)
find_library(FFTW_THREADS_LIBRARY fftw3f_threads REQUIRED)

add_library(fdsic-kernels OBJECT
    align/aligner.cc
    align/carrier_refinement.cc
    align/carrier_search.cc
    align/contest.cc
    align/correlator.cc
    align/lag_scan.cc
    align/offset_search.cc
    align/placement.cc
    align/score_rows.cc
    align/scorer.cc
    align/tap_match.cc
    amplifier/amplifier_curves.cc
    amplifier/amplifier_fit.cc
    amplifier/amplifier_model.cc
    amplifier/amplifier_terms.cc
    amplifier/cascade.cc
    amplifier/expander.cc
    amplifier/fitter.cc
    amplifier/frame_store.cc
    amplifier/joint_step.cc
    amplifier/late_echo.cc
    control/canceller.cc
    control/pipeline.cc
    control/pipeline_alignment.cc
    control/pipeline_control.cc
    control/pipeline_training.cc
    estimate/batch.cc
    estimate/channel_prior.cc
    estimate/channel_tracker.cc
    estimate/clutter_estimator.cc
    estimate/covariance.cc
    estimate/hermitian.cc
    estimate/information_filter.cc
    estimate/least_squares_estimator.cc
    estimate/motion_model.cc
    estimate/nlms_estimator.cc
    estimate/packed_regressor.cc
    estimate/residual_whitener.cc
    estimate/solver.cc
    estimate/tap_search.cc
    estimate/tap_selector.cc
    estimate/trajectory.cc
    filter/filter_bank.cc
    filter/fourier.cc
    filter/mask.cc
    filter/tap_layout.cc
    gain/gain_loop.cc
    gain/phase_noise_meter.cc
    gain/phase_smoother.cc
    gain/receiver_gain.cc
    jobs/worker.cc
    monitor/coherence.cc
    monitor/echo_detector.cc
    monitor/frame_judge.cc
    monitor/gain_meter.cc
    monitor/interference_meter.cc
    monitor/level_detector.cc
    sim/front_end.cc
    sim/noise.cc
    sim/oscillator.cc
    sim/sketch.cc
    sim/synthesiser.cc
    simd/dispatch.cc
    stages/phase_solver.cc
    stages/reference_pair.cc
    stages/software_coupler.cc
    stages/stage_chain.cc
    stages/virtual_lines.cc
    stream/frame.cc
    stream/frame_assembler.cc)
# These files are small, and most of their time would go into reading the same headers.
set_target_properties(fdsic-kernels PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
get_target_property(sources fdsic-kernels SOURCES)
foreach(folder align amplifier control)
    set(group ${sources})
    list(FILTER group INCLUDE REGEX "^${folder}/")
    list(REMOVE_ITEM group align/carrier_search.cc) # it uses other thresholds of the same names
    set_source_files_properties(${group} PROPERTIES UNITY_GROUP ${folder})
endforeach()
target_include_directories(fdsic-kernels PUBLIC ${PROJECT_SOURCE_DIR}/include PRIVATE ..)
target_include_directories(fdsic-kernels SYSTEM PRIVATE ${FFTW_INCLUDE_DIR})
target_link_libraries(fdsic-kernels
    PRIVATE Eigen3::Eigen hwy::hwy -pthread ${FFTW_THREADS_LIBRARY} ${FFTW_LIBRARY})
# Fusing only where the source says so keeps the results the same along every code path.
target_compile_options(fdsic-kernels PRIVATE -ffp-contract=off -fno-math-errno)
# GCC would carry loaded vectors from one pass of a loop to the next, and so spill the sums.
# It would also call memset for a few vectors of zeros.
set_source_files_properties(simd/dispatch.cc PROPERTIES
    COMPILE_OPTIONS "$<$<CXX_COMPILER_ID:GNU>:-fno-predictive-commoning;-fno-tree-loop-distribute-patterns>")
