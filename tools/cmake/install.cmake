# What `cmake --install` puts in place: the program, the libraries, the public headers, the
# files by which CMake and pkg-config find them, and the manual.
include(CMakePackageConfigHelpers)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/henge)
set_target_properties(henge_api PROPERTIES EXPORT_NAME henge)
set_target_properties(henge_testing PROPERTIES EXPORT_NAME testing)
set_target_properties(henge_placement PROPERTIES EXPORT_NAME placement)

if(TARGET henge_program)
  install(TARGETS henge_program)
endif()
install(DIRECTORY include/henge TYPE INCLUDE)
install(FILES README.md CONTRIBUTING.md TYPE DOC)
install(DIRECTORY docs TYPE DOC)

# Placement is exported on its own, so that it can be used where RocksDB and Boost are missing.
install(TARGETS henge_placement EXPORT henge-placement
        INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
list(REMOVE_ITEM henge_libraries henge_placement)
install(TARGETS ${henge_libraries} EXPORT henge-targets
        INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(EXPORT henge-placement NAMESPACE henge:: DESTINATION ${package_dir})
install(EXPORT henge-targets NAMESPACE henge:: DESTINATION ${package_dir})

write_basic_package_version_file(henge-config-version.cmake COMPATIBILITY AnyNewerVersion)
configure_file(tools/cmake/henge-config.cmake package/henge-config.cmake @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/package/henge-config.cmake tools/cmake/dependencies.cmake
              ${PROJECT_BINARY_DIR}/henge-config-version.cmake
        DESTINATION ${package_dir})

# These name the prefix by their own place, so they hold wherever they are installed.
cmake_path(RELATIVE_PATH CMAKE_INSTALL_PREFIX BASE_DIRECTORY ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig
           OUTPUT_VARIABLE pc_to_prefix)
set(pc_other_libraries -lboost_json)
if(HENGE_LUA)
  list(APPEND henge_pkg_modules lua5.1-c++)
  string(APPEND pc_other_libraries " -llua5.1-cjson -llua5.1-bitop")
endif()
list(JOIN henge_pkg_modules " " pc_requires)
list(TRANSFORM henge_libraries PREPEND -l OUTPUT_VARIABLE pc_libraries)
list(JOIN pc_libraries " " pc_libraries)
foreach(file henge.pc henge-placement.pc)
  configure_file(tools/package/${file}.in ${file} @ONLY)
  install(FILES ${PROJECT_BINARY_DIR}/${file} DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
endforeach()
