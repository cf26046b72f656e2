cairn_test(chart_test
  SOURCES cli/chart_test.cpp
  LIBRARIES cairn_plots opencv_reference ${OPENCV_imgcodecs})
