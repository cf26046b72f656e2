foreach(folder geometry vision motion evaluation estimators multimap places mapping batch experiments)
  add_subdirectory(${folder})
endforeach()
