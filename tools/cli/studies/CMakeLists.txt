target_sources(cairn PRIVATE study.cpp)
