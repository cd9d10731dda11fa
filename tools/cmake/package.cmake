# The Debian package: all that install.cmake installs, and a systemd service with its settings.
set(package_files ${PROJECT_SOURCE_DIR}/tools/package)

# Their places are fixed, so `cmake --install` leaves them out.
install(FILES ${package_files}/henge.service DESTINATION /lib/systemd/system
        COMPONENT service EXCLUDE_FROM_ALL)
install(FILES ${package_files}/henge.toml DESTINATION /etc/henge COMPONENT service EXCLUDE_FROM_ALL)
set(CPACK_INSTALL_CMAKE_PROJECTS
  ${PROJECT_BINARY_DIR} henge ALL /
  ${PROJECT_BINARY_DIR} henge service /)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The Henge developers")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION database)
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION
  "The henge program, its systemd service, and the C++ libraries that put a node\nor a client in another program.")
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "adduser, wamerican")  # The word list is what `henge demo` loads.
# The static libraries need the Boost that they were built with.
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "pkg-config, librocksdb-dev, libxxhash-dev, libfmt-dev, libssl-dev, \
libboost-json${Boost_VERSION_MAJOR}.${Boost_VERSION_MINOR}-dev, prometheus-cpp-dev")
if(HENGE_LUA)
  string(APPEND CPACK_DEBIAN_PACKAGE_SUGGESTS ", liblua5.1-0-dev, lua-cjson-dev, lua-bitop-dev")
endif()
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA
  ${package_files}/conffiles ${package_files}/postinst ${package_files}/prerm)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
include(CPack)
