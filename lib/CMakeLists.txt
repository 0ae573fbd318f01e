# SPDX-License-Identifier: GPL-3.0-or-later
add_library(gnuradio-fdsic SHARED
    canceller_impl.cc
    common/canceller_messages.cc
    common/messages.cc
    delay_equaliser.cc
    front_end_model_impl.cc
    idle_filler.cc
    mask_generator_impl.cc
    nonlinear_expander_impl.cc
    phase_noise_impl.cc)
# GNU Radio's headers take longer to compile than these files do, so they are read only once.
set_target_properties(gnuradio-fdsic PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
target_include_directories(gnuradio-fdsic PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_include_directories(gnuradio-fdsic PRIVATE .)
target_link_libraries(gnuradio-fdsic
    PUBLIC gnuradio::gnuradio-runtime PRIVATE $<BUILD_INTERFACE:fdsic-kernels>)
if(NOT SKBUILD) # a wheel cannot hold links
    set_target_properties(gnuradio-fdsic PROPERTIES
        VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
endif()
install(TARGETS gnuradio-fdsic EXPORT gnuradio-fdsicTargets DESTINATION ${FDSIC_LIBRARY_DIR})

set(streaming
    usrp/digital_reference.cc
    usrp/receive_meter.cc
    usrp/transmit_gate.cc
    usrp/virtual_bursts.cc
    usrp/virtual_scene.cc
    usrp/virtual_timeline.cc)
# Nothing in these runs per sample.
set(setting_up usrp/virtual_device.cc usrp/virtual_options.cc usrp/virtual_radio.cc)
add_library(fdsic-usrp OBJECT ${streaming})
add_library(fdsic-usrp-set-up OBJECT ${setting_up})
target_compile_options(fdsic-usrp-set-up PRIVATE -Og)
foreach(part fdsic-usrp fdsic-usrp-set-up)
    set_target_properties(${part} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
    target_include_directories(${part} PUBLIC .)
    target_link_libraries(${part} PUBLIC gnuradio-fdsic gnuradio::gnuradio-uhd)
endforeach()
