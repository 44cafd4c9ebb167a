cmake_minimum_required(VERSION 3.20)
project(tracking NONE)
find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)

# CMake and not setuptools, which can install nothing from outside the package's own folder.
ament_python_install_package(${PROJECT_NAME})
configure_file(scripts/tracking.in "${CMAKE_CURRENT_BINARY_DIR}/bin/tracking" @ONLY)
install(PROGRAMS "${CMAKE_CURRENT_BINARY_DIR}/bin/tracking" DESTINATION bin)
install(PROGRAMS "${CMAKE_CURRENT_BINARY_DIR}/bin/tracking" DESTINATION lib/${PROJECT_NAME})
include(../../cmake/data_folders.cmake)
ament_package()
