foreach(folder geometry vision motion evaluation estimators multimap places mapping registration planning batch experiments slam)
  add_subdirectory(${folder})
endforeach()
