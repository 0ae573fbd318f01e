# SPDX-License-Identifier: GPL-3.0-or-later
add_subdirectory(bindings)

install(DIRECTORY . DESTINATION ${FDSIC_PACKAGE_DIR}
        PATTERN bindings EXCLUDE
        PATTERN __pycache__ EXCLUDE
        PATTERN CMakeLists.txt EXCLUDE)

set(FDSIC_BUNDLE "" CACHE PATH "Python packages to ship inside ours, for want of system ones")
if(FDSIC_BUNDLE)
    install(DIRECTORY ${FDSIC_BUNDLE}/ DESTINATION ${FDSIC_PACKAGE_DIR}/bundled
            PATTERN __pycache__ EXCLUDE PATTERN bin EXCLUDE)
endif()

function(write_installation_facts path blocks flowgraphs)
    file(WRITE ${path} "{
  \"version\": \"${PROJECT_VERSION}\",
  \"gnuradio\": \"${Gnuradio_VERSION}\",
  \"python\": \"${Python3_VERSION_MAJOR}.${Python3_VERSION_MINOR}\",
  \"pybind11\": \"${pybind11_VERSION}\",
  \"blocks\": \"${blocks}\",
  \"flowgraphs\": \"${flowgraphs}\"
}
")
endfunction()
fdsic_path_between(blocks ${FDSIC_PACKAGE_DIR} ${FDSIC_BLOCKS_DIR})
fdsic_path_between(flowgraphs ${FDSIC_PACKAGE_DIR} ${FDSIC_FLOWGRAPHS_DIR})
write_installation_facts(${CMAKE_CURRENT_BINARY_DIR}/installation.json ${blocks} ${flowgraphs})
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/installation.json DESTINATION ${FDSIC_PACKAGE_DIR})

write_installation_facts(${FDSIC_STAGE}/gnuradio/fdsic/installation.json
                         ${FDSIC_STAGE}/blocks ${PROJECT_SOURCE_DIR}/apps/flowgraphs)
file(GLOB entries RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS *)
list(REMOVE_ITEM entries bindings CMakeLists.txt __pycache__)
foreach(entry IN LISTS entries)
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/${entry}
         ${FDSIC_STAGE}/gnuradio/fdsic/${entry} SYMBOLIC)
endforeach()
