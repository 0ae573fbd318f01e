# SPDX-License-Identifier: GPL-3.0-or-later
# Only the tests need SoapySDR's headers.
find_path(SOAPY_INCLUDE_DIR SoapySDR/Device.hpp)
find_library(SOAPY_LIBRARY SoapySDR)
if(NOT (SOAPY_INCLUDE_DIR AND SOAPY_LIBRARY))
    fdsic_add_wanting_target(fdsic-soapy-device "SoapySDR and its headers")
    return()
endif()
add_library(fdsic-soapy-device MODULE device.cc)
target_include_directories(fdsic-soapy-device SYSTEM PRIVATE ${SOAPY_INCLUDE_DIR})
target_link_libraries(fdsic-soapy-device PRIVATE ${SOAPY_LIBRARY})
