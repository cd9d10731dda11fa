# What `cmake --install` puts in place: the program, the libraries, the public headers, and the
# files by which find_package(henge) finds them.
include(CMakePackageConfigHelpers)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/henge)
set_target_properties(henge_api PROPERTIES EXPORT_NAME henge)
set_target_properties(henge_placement PROPERTIES EXPORT_NAME placement)

install(TARGETS henge_program)
install(DIRECTORY cluster/include/henge TYPE INCLUDE)

# Placement is exported on its own, so that it can be used where RocksDB and Boost are missing.
install(TARGETS henge_placement EXPORT henge-placement
        INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(TARGETS henge_api henge_runtime henge_http henge_core henge_engine henge_net henge_transport
        EXPORT henge-targets
        INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(EXPORT henge-placement NAMESPACE henge:: DESTINATION ${package_dir})
install(EXPORT henge-targets NAMESPACE henge:: DESTINATION ${package_dir})

write_basic_package_version_file(henge-config-version.cmake COMPATIBILITY SameMinorVersion)
install(FILES tools/cmake/henge-config.cmake tools/cmake/dependencies.cmake
              ${PROJECT_BINARY_DIR}/henge-config-version.cmake
        DESTINATION ${package_dir})
