# SPDX-License-Identifier: GPL-3.0-or-later
# A target that cannot be built for want of a library. Building it says which, where the build
# tool would only call it unknown.
function(fdsic_add_wanting_target name library)
    add_custom_target(${name}
        COMMAND ${CMAKE_COMMAND} -E echo "${name} needs ${library}. Install it, and run CMake again."
        COMMAND ${CMAKE_COMMAND} -E false VERBATIM)
endfunction()
