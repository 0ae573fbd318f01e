# SPDX-License-Identifier: GPL-3.0-or-later
# Where everything goes, relative to the prefix, so that an installation can be moved.

if(SKBUILD)
    # A wheel keeps all but the command inside the package.
    set(FDSIC_PYTHON_DIR .)
    set(FDSIC_LIBRARY_DIR gnuradio/fdsic)
    set(FDSIC_COMMAND_DIR ${SKBUILD_SCRIPTS_DIR})
    set(FDSIC_BLOCKS_DIR gnuradio/fdsic/share/blocks)
    set(FDSIC_FLOWGRAPHS_DIR gnuradio/fdsic/share/flowgraphs)
else()
    # A folder under the prefix that the interpreter searches, or else the one that it
    # would search if the prefix were a virtual environment or ~/.local.
    execute_process(
        COMMAND ${Python3_EXECUTABLE} -c [[
import os, site, sys
prefix = os.path.normpath(sys.argv[1])
searched = [os.path.relpath(path, prefix) for path in site.getsitepackages()]
fallback = "lib/python%d.%d/site-packages" % sys.version_info[:2]
print(next((path for path in searched if path.startswith("lib")), fallback))
]] ${CMAKE_INSTALL_PREFIX}
        OUTPUT_VARIABLE FDSIC_PYTHON_DIR OUTPUT_STRIP_TRAILING_WHITESPACE)
    if(GR_PYTHON_DIR)
        set(FDSIC_PYTHON_DIR ${GR_PYTHON_DIR})
    endif()
    set(FDSIC_LIBRARY_DIR ${CMAKE_INSTALL_LIBDIR})
    set(FDSIC_COMMAND_DIR ${CMAKE_INSTALL_BINDIR})
    set(FDSIC_BLOCKS_DIR share/gnuradio/grc/blocks)
    set(FDSIC_FLOWGRAPHS_DIR share/gnuradio/examples/fdsic)
endif()
set(FDSIC_PACKAGE_DIR ${FDSIC_PYTHON_DIR}/gnuradio/fdsic)

# The package as it runs from the build folder: links to the sources beside the bindings.
set(FDSIC_STAGE ${PROJECT_BINARY_DIR}/stage)

# The path from one installed folder to another.
function(fdsic_path_between result from to)
    get_filename_component(from ${from} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
    get_filename_component(to ${to} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
    file(RELATIVE_PATH path ${from} ${to})
    set(${result} ./${path} PARENT_SCOPE)
endfunction()
