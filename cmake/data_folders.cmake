# Installs the data folders of the `tracking` package, for pip and for colcon alike.
foreach(folder launch config rviz bags)
  get_filename_component(source "${CMAKE_CURRENT_LIST_DIR}/../${folder}" ABSOLUTE)
  if(EXISTS "${source}")
    install(DIRECTORY "${source}" DESTINATION share/tracking PATTERN __pycache__ EXCLUDE)
  endif()
endforeach()
