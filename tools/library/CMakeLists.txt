# cairn::slam. It is shared, so that its users need the headers of Eigen alone, and none of its other dependencies.
add_library(cairn_shared SHARED $<TARGET_OBJECTS:cairn_slam> $<TARGET_OBJECTS:cairn_recordings>)
add_library(cairn::slam ALIAS cairn_shared)
set_target_properties(cairn_shared PROPERTIES OUTPUT_NAME cairn_slam EXPORT_NAME slam SOVERSION ${PROJECT_VERSION})
target_compile_features(cairn_shared PUBLIC cxx_std_20)
target_link_libraries(cairn_shared PUBLIC Eigen3::Eigen PRIVATE cairn_slam cairn_recordings)
# It keeps its own copies of Eigen's functions, whatever a program's were compiled with.
target_link_options(cairn_shared PRIVATE LINKER:-Bsymbolic-functions)
if(NOT CMAKE_CXX_FLAGS MATCHES "-fsanitize")  # clang links a sanitizer's functions into the program alone.
  target_link_options(cairn_shared PRIVATE LINKER:--no-undefined)
endif()

set(headers
  core/estimators/estimate.hpp core/estimators/estimator_settings.hpp core/geometry/camera.hpp core/geometry/pose.hpp
  core/geometry/rig_correction.hpp core/geometry/robot_outline.hpp
  core/geometry/stereo_rig.hpp core/geometry/time.hpp core/mapping/map_settings.hpp core/motion/samples.hpp
  core/motion/sensor_health.hpp core/slam/slam.hpp core/vision/image.hpp drivers/frame_source.hpp drivers/input_error.hpp
  drivers/play.hpp drivers/recordings/recording.hpp)
list(TRANSFORM headers PREPEND ${PROJECT_SOURCE_DIR}/)
target_sources(cairn_shared INTERFACE FILE_SET parts TYPE HEADERS BASE_DIRS ${PROJECT_SOURCE_DIR} FILES ${headers}
                            INTERFACE FILE_SET HEADERS BASE_DIRS include FILES include/cairn/slam.hpp)

add_executable(cairn_track_folder EXCLUDE_FROM_ALL example/track_folder.cpp)
target_link_libraries(cairn_track_folder PRIVATE cairn::slam)
