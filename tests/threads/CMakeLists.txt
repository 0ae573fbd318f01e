# SPDX-License-Identifier: GPL-3.0-or-later
# A second build of the sources, so that ThreadSanitizer needs no build folder of its own. For the
# setters only the blocks are instrumented, for the kernels are under their locks.
get_target_property(sources gnuradio-fdsic SOURCES)
list(TRANSFORM sources PREPEND ${PROJECT_SOURCE_DIR}/lib/)
list(FILTER sources INCLUDE REGEX "canceller_|/messages")
add_executable(fdsic-thread-check setters.cc ${sources})
target_include_directories(fdsic-thread-check PRIVATE ${PROJECT_SOURCE_DIR}/lib ..)
target_link_libraries(fdsic-thread-check PRIVATE gnuradio::gnuradio-runtime fdsic-kernels)

find_package(hwy REQUIRED)
get_target_property(kernels fdsic-kernels SOURCES)
list(FILTER kernels EXCLUDE REGEX "^sim/")
list(TRANSFORM kernels PREPEND ${PROJECT_SOURCE_DIR}/lib/kernel/)
get_target_property(folders fdsic-kernels INCLUDE_DIRECTORIES)
add_executable(fdsic-race-check jobs.cc ${sources} ${kernels})
target_include_directories(fdsic-race-check PRIVATE ${folders} ..)
target_link_libraries(fdsic-race-check PRIVATE gnuradio::gnuradio-runtime
    Eigen3::Eigen hwy::hwy ${FFTW_THREADS_LIBRARY} ${FFTW_LIBRARY} -pthread)

add_executable(fdsic-worker-check ../kernels/jobs.cc ${PROJECT_SOURCE_DIR}/lib/kernel/jobs/worker.cc)
target_include_directories(fdsic-worker-check PRIVATE ${PROJECT_SOURCE_DIR}/lib)
target_link_libraries(fdsic-worker-check PRIVATE -pthread)

foreach(check thread race worker)
    target_compile_options(fdsic-${check}-check PRIVATE -fsanitize=thread -O1 -g1)
    target_link_options(fdsic-${check}-check PRIVATE -fsanitize=thread)
endforeach()
