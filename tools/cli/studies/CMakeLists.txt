set(studies consistency.cpp drive.cpp estimators.cpp falamaki.cpp herath.cpp potocek.cpp sjanic.cpp study.cpp wu.cpp)
target_sources(cairn PRIVATE ${studies})
