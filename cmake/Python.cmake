# SPDX-License-Identifier: GPL-3.0-or-later
# Finds the interpreter that GNU Radio belongs to, and the pybind11 it was built with.

if(NOT Python3_EXECUTABLE)
    find_program(python_on_path python3)
    foreach(candidate /usr/bin/python3 ${python_on_path})
        execute_process(COMMAND ${candidate} -c "import gnuradio.gr"
                        RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
        if(NOT failed)
            set(Python3_EXECUTABLE ${candidate} CACHE FILEPATH "GNU Radio's interpreter")
            break()
        endif()
    endforeach()
    if(NOT Python3_EXECUTABLE)
        message(FATAL_ERROR "No python3 imports gnuradio. Install GNU Radio 3.10, "
                            "or name its interpreter with -DPython3_EXECUTABLE=.")
    endif()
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
                        "${pybind11_DIR} is ${pybind11_VERSION}. Install the system's "
                        "pybind11-dev, or point -Dpybind11_DIR= at the right one.")
endif()
