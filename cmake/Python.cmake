# SPDX-License-Identifier: GPL-3.0-or-later
# Finds the interpreter that GNU Radio belongs to, its libraries, and the pybind11 it was built
# with. They must all come from one installation: the system's, or one conda environment.

set(active_conda "$ENV{CONDA_PREFIX}")
if(NOT Python3_EXECUTABLE)
    find_program(python_on_path python3)
    set(candidates /usr/bin/python3 ${python_on_path})
    if(active_conda AND EXISTS ${active_conda}/bin/gnuradio-config-info)
        set(candidates ${active_conda}/bin/python3)
    endif()
    foreach(candidate IN LISTS candidates)
        execute_process(COMMAND ${candidate} -c "import gnuradio.gr"
                        RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
        if(NOT failed)
            set(Python3_EXECUTABLE ${candidate} CACHE FILEPATH "GNU Radio's interpreter")
            break()
        endif()
    endforeach()
    if(NOT Python3_EXECUTABLE)
        message(FATAL_ERROR "None of these imports gnuradio: ${candidates}. Install GNU Radio "
                            "3.10, or name its interpreter with -DPython3_EXECUTABLE=.")
    endif()
endif()

execute_process(COMMAND ${Python3_EXECUTABLE} -c "import sys; print(sys.base_prefix)"
                OUTPUT_VARIABLE python_prefix OUTPUT_STRIP_TRAILING_WHITESPACE)
if(EXISTS ${python_prefix}/conda-meta)
    list(PREPEND CMAKE_PREFIX_PATH ${python_prefix})
    if(CMAKE_INSTALL_PREFIX_INITIALIZED_TO_DEFAULT)
        set(CMAKE_INSTALL_PREFIX ${python_prefix} CACHE PATH "Where to install" FORCE)
    endif()
    if(NOT DEFINED CMAKE_INSTALL_LIBDIR)
        set(CMAKE_INSTALL_LIBDIR lib CACHE PATH "Where to install libraries") # never lib64
    endif()
    set(CMAKE_INSTALL_RPATH_USE_LINK_PATH ON) # the loader does not search an environment
elseif(active_conda) # CMake would search it, because it is on the PATH
    list(APPEND CMAKE_IGNORE_PREFIX_PATH ${active_conda})
    list(APPEND CMAKE_IGNORE_PATH ${active_conda}/bin ${active_conda}/include ${active_conda}/lib)
endif()
find_package(Python3 3.10 REQUIRED COMPONENTS Interpreter Development.Module)

# Another pybind11 would not know GNU Radio's classes: "unknown base type".
find_program(GNURADIO_CONFIG_INFO gnuradio-config-info REQUIRED)
foreach(fact pybind prefix)
    execute_process(COMMAND ${GNURADIO_CONFIG_INFO} --${fact}
                    OUTPUT_VARIABLE gnuradio_${fact} OUTPUT_STRIP_TRAILING_WHITESPACE)
endforeach()
find_package(pybind11 CONFIG QUIET PATHS ${gnuradio_prefix} NO_DEFAULT_PATH)
find_package(pybind11 CONFIG REQUIRED)
string(REGEX MATCH "^[0-9]+\\.[0-9]+" wanted "${gnuradio_pybind}")
string(REGEX MATCH "^[0-9]+\\.[0-9]+" found "${pybind11_VERSION}")
if(wanted AND NOT wanted STREQUAL found)
    message(FATAL_ERROR "GNU Radio was built with pybind11 ${gnuradio_pybind}, but "
                        "${pybind11_DIR} is ${pybind11_VERSION}. Install Debian's "
                        "pybind11-dev or conda's pybind11=${wanted}, or point "
                        "-Dpybind11_DIR= at the right one.")
endif()
