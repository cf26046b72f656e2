foreach(folder geometry vision motion evaluation estimators multimap places mapping batch experiments slam)
  add_subdirectory(${folder})
endforeach()
