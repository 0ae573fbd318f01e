# SPDX-License-Identifier: GPL-3.0-or-later
# Only the blocks' own sources are instrumented, for the kernels are under their locks. It is
# a second build of them, so that ThreadSanitizer needs no build folder of its own.
get_target_property(sources gnuradio-fdsic SOURCES)
list(TRANSFORM sources PREPEND ${PROJECT_SOURCE_DIR}/lib/)
list(FILTER sources INCLUDE REGEX "canceller_|/messages")
add_executable(fdsic-thread-check setters.cc ${sources})
target_include_directories(fdsic-thread-check PRIVATE ${PROJECT_SOURCE_DIR}/lib ..)
target_link_libraries(fdsic-thread-check PRIVATE gnuradio::gnuradio-runtime fdsic-kernels)
target_compile_options(fdsic-thread-check PRIVATE -fsanitize=thread -O1 -g1)
target_link_options(fdsic-thread-check PRIVATE -fsanitize=thread)
