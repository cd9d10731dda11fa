# The Debian package: all that install.cmake installs, and a systemd service with its settings.
set(package_files ${PROJECT_SOURCE_DIR}/tools/package)

# Their places are fixed, so `cmake --install` leaves them out.
install(FILES ${package_files}/henge.service DESTINATION /usr/lib/systemd/system
        COMPONENT service EXCLUDE_FROM_ALL)
install(FILES ${package_files}/henge.toml DESTINATION /etc/henge COMPONENT service EXCLUDE_FROM_ALL)
install(FILES ${package_files}/lintian-overrides DESTINATION share/lintian/overrides RENAME henge
        COMPONENT service EXCLUDE_FROM_ALL)

# package_output(PATH COMMAND...): packages what the command prints, as PATH under the prefix.
function(package_output path)
  cmake_path(GET path PARENT_PATH folder)
  set(output ${PROJECT_BINARY_DIR}/package/${path})
  install(CODE "
    file(MAKE_DIRECTORY [[${PROJECT_BINARY_DIR}/package/${folder}]])
    set(command [[${ARGN}]])
    execute_process(COMMAND \${command} OUTPUT_FILE [[${output}]] COMMAND_ERROR_IS_FATAL ANY)"
    COMPONENT service EXCLUDE_FROM_ALL)
  install(FILES ${output} DESTINATION ${folder} COMPONENT service EXCLUDE_FROM_ALL)
endfunction()

package_output(share/man/man1/henge.1.gz gzip -9nc ${package_files}/henge.1)
package_output(share/doc/henge/changelog.gz gzip -9nc ${package_files}/changelog)
if(TARGET henge_program)
  set(program $<TARGET_FILE:henge_program>)
  package_output(share/bash-completion/completions/henge ${program} completion bash)
  package_output(share/zsh/vendor-completions/_henge ${program} completion zsh)
endif()

set(CPACK_INSTALL_CMAKE_PROJECTS
  ${PROJECT_BINARY_DIR} henge ALL /
  ${PROJECT_BINARY_DIR} henge service /)

set(CPACK_GENERATOR DEB)
# Debian requires an address. This one is reserved for examples, until the project has its own.
set(CPACK_PACKAGE_CONTACT "The Henge developers <maintainers@henge.example>")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "persistent key-value store that rebalances itself")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION database)
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION
  "Henge keeps its data in RocksDB, speaks the Redis protocol, and grows from one
process into a replicated cluster while its clients go on.

This package has the henge program, its systemd service, and the C++ libraries
that put a node or a client in another program.")
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "adduser, wamerican")  # The word list is what `henge demo` loads.
# The static libraries need the Boost that they were built with.
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "pkg-config, librocksdb-dev, libxxhash-dev, libfmt-dev, libssl-dev, \
libboost-json${Boost_VERSION_MAJOR}.${Boost_VERSION_MINOR}-dev, prometheus-cpp-dev")
if(HENGE_LUA)
  string(APPEND CPACK_DEBIAN_PACKAGE_SUGGESTS ", liblua5.1-0-dev, lua-cjson-dev, lua-bitop-dev")
endif()
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA
  ${package_files}/conffiles ${package_files}/postinst ${package_files}/prerm
  ${package_files}/postrm)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
include(CPack)
