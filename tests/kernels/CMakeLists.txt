# SPDX-License-Identifier: GPL-3.0-or-later
add_executable(fdsic-kernel-check check.cc)
target_link_libraries(fdsic-kernel-check PRIVATE fdsic-kernels)

add_executable(fdsic-loops-check loops.cc)
target_include_directories(fdsic-loops-check PRIVATE ${PROJECT_SOURCE_DIR}/lib)
target_link_libraries(fdsic-loops-check PRIVATE fdsic-kernels Eigen3::Eigen)

add_executable(fdsic-control-check control.cc)
target_include_directories(fdsic-control-check PRIVATE ${PROJECT_SOURCE_DIR}/lib)
target_link_libraries(fdsic-control-check PRIVATE fdsic-kernels Eigen3::Eigen)

add_executable(fdsic-estimators-check estimators.cc)
target_include_directories(fdsic-estimators-check PRIVATE ${PROJECT_SOURCE_DIR}/lib)
target_link_libraries(fdsic-estimators-check PRIVATE fdsic-kernels Eigen3::Eigen)
target_compile_options(fdsic-estimators-check PRIVATE -Og) # Eigen's solvers compile slowly

add_executable(fdsic-jobs-check jobs.cc)
target_include_directories(fdsic-jobs-check PRIVATE ${PROJECT_SOURCE_DIR}/lib)
target_link_libraries(fdsic-jobs-check PRIVATE fdsic-kernels)
add_dependencies(fdsic-control-check fdsic-jobs-check)
