# SPDX-License-Identifier: GPL-3.0-or-later
if(SKBUILD)
    set(INTERPRETER python) # pip puts the environment's own here
    set(PACKAGES "")
else()
    set(INTERPRETER ${Python3_EXECUTABLE})
    fdsic_path_between(PACKAGES ${FDSIC_COMMAND_DIR} ${FDSIC_PYTHON_DIR})
endif()
configure_file(fdsic.in fdsic @ONLY)
install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/fdsic DESTINATION ${FDSIC_COMMAND_DIR})

set(PACKAGES .)
configure_file(fdsic.in ${FDSIC_STAGE}/fdsic @ONLY)

install(DIRECTORY flowgraphs/ DESTINATION ${FDSIC_FLOWGRAPHS_DIR}
        FILES_MATCHING PATTERN "*.grc")
