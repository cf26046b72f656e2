# Debian's own Python has the modules of packages.txt, whichever comes first on the PATH.
find_program(PYTHON python3 HINTS /usr/bin REQUIRED)
function(cairn_input_test name label)
  add_test(NAME Inputs.${name}.${label}
           COMMAND ${PYTHON} -B -m pytest -q -rsP -p no:cacheprovider ${ARGN} tests/system/inputs/test_${name}.py
           WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  set_tests_properties(Inputs.${name}.${label} PROPERTIES LABELS ${label} ENVIRONMENT CAIRN_BIN=${CMAKE_RUNTIME_OUTPUT_DIRECTORY})
endfunction()
foreach(name bags black_box calibration drivers_bags layouts learnt_rig mistakes pauses real_clips tables video)
  cairn_input_test(${name} quick -m "not slow")
endforeach()
if(NOT CMAKE_CXX_FLAGS MATCHES "-fsanitize")
  cairn_input_test(library quick)
endif()
foreach(name bags mistakes video)
  cairn_input_test(${name} slow -m slow)
endforeach()
