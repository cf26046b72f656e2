foreach(folder geometry vision motion evaluation estimators multimap places mapping planning batch experiments slam)
  add_subdirectory(${folder})
endforeach()
