# SPDX-License-Identifier: GPL-3.0-or-later
add_executable(fdsic-kernel-check check.cc)
target_link_libraries(fdsic-kernel-check PRIVATE fdsic-kernels)
