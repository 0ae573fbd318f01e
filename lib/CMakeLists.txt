# SPDX-License-Identifier: GPL-3.0-or-later
add_library(gnuradio-fdsic SHARED
    canceller_impl.cc
    canceller_messages.cc
    delay_equaliser.cc
    front_end_model_impl.cc
    idle_filler.cc
    mask_generator_impl.cc
    messages.cc
    nonlinear_expander_impl.cc
    phase_noise_impl.cc)
target_include_directories(gnuradio-fdsic PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(gnuradio-fdsic
    PUBLIC gnuradio::gnuradio-runtime PRIVATE $<BUILD_INTERFACE:fdsic-kernels>)
if(NOT SKBUILD) # a wheel cannot hold links
    set_target_properties(gnuradio-fdsic PROPERTIES
        VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
endif()
install(TARGETS gnuradio-fdsic EXPORT gnuradio-fdsicTargets DESTINATION ${FDSIC_LIBRARY_DIR})

add_library(fdsic-usrp OBJECT
    usrp/digital_reference.cc
    usrp/receive_meter.cc
    usrp/transmit_gate.cc
    usrp/virtual_bursts.cc
    usrp/virtual_device.cc
    usrp/virtual_options.cc
    usrp/virtual_radio.cc
    usrp/virtual_scene.cc
    usrp/virtual_timeline.cc)
target_include_directories(fdsic-usrp PUBLIC .)
target_link_libraries(fdsic-usrp PUBLIC gnuradio-fdsic gnuradio::gnuradio-uhd)
