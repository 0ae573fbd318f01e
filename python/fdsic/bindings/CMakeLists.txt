# SPDX-License-Identifier: GPL-3.0-or-later
fdsic_path_between(to_library ${FDSIC_PACKAGE_DIR} ${FDSIC_LIBRARY_DIR})

# conda-forge gives pybind11's classes another ABI name, and ours must have the same. It is set
# in the macro with which GNU Radio builds its own bindings.
set(abi_names "")
if(EXISTS ${Gnuradio_DIR}/GrPybind.cmake)
    file(READ ${Gnuradio_DIR}/GrPybind.cmake text)
    string(REGEX MATCHALL "PYBIND11_[A-Z_]+=\"[^\"]*\"" abi_names "${text}")
endif()

function(fdsic_add_bindings name library)
    pybind11_add_module(${name} NO_EXTRAS ${ARGN})
    target_include_directories(${name} PRIVATE ${PROJECT_SOURCE_DIR}/lib)
    target_link_libraries(${name} PRIVATE ${library})
    target_compile_definitions(${name} PRIVATE ${abi_names})
    target_compile_options(${name} PRIVATE -Og) # nothing here runs per sample
    set_target_properties(${name} PROPERTIES
        UNITY_BUILD ON
        LIBRARY_OUTPUT_DIRECTORY ${FDSIC_STAGE}/gnuradio/fdsic
        INSTALL_RPATH $ORIGIN/${to_library})
    install(TARGETS ${name} DESTINATION ${FDSIC_PACKAGE_DIR})
endfunction()

fdsic_add_bindings(fdsic_python gnuradio-fdsic
    cancellers_python.cc
    python_bindings.cc
    references_python.cc
    simulation_python.cc)
fdsic_add_bindings(usrp_python "fdsic-usrp;fdsic-usrp-set-up" usrp_python.cc)
