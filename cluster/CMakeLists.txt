# Consistent hashing, for use on its own too. xxHash is compiled in, so it links nothing.
henge_library(henge_placement cluster/placement)
add_library(henge::placement ALIAS henge_placement)
target_include_directories(henge_placement PRIVATE ${xxhash_INCLUDE_DIRS})

# The decisions: no socket, clock or RocksDB inside, so the simulation runs this very code.
henge_library(henge_core cluster/core/*)
target_link_libraries(henge_core PUBLIC henge_placement henge_engine henge_net Boost::headers fmt::fmt
  PRIVATE Boost::json)
henge_precompile(henge_core <boost/pfr/core.hpp>)
target_compile_definitions(henge_core PRIVATE HENGE_VERSION="${PROJECT_VERSION}")

# A running node: the core with threads, sockets and a disk around it.
henge_library(henge_runtime cluster/runtime cluster/runtime/clients cluster/runtime/directory
  cluster/runtime/etcd cluster/runtime/peers cluster/runtime/threads)
target_link_libraries(henge_runtime PUBLIC henge_core henge_rocks
  PRIVATE henge_transport OpenSSL::Crypto)
henge_precompile(henge_runtime
  <condition_variable> <thread> <unordered_set> <utility> <boost/asio/io_context.hpp>
  <boost/asio/steady_timer.hpp> <boost/asio/use_awaitable.hpp> <boost/pfr/core.hpp>)

# The engine of EVAL. It needs the build of Lua whose errors are C++ exceptions.
if(HENGE_LUA)
  henge_library(henge_scripting cluster/scripting)
  target_link_libraries(henge_scripting PUBLIC henge_core PRIVATE PkgConfig::henge_lua OpenSSL::Crypto)
  henge_precompile(henge_scripting)
  target_link_libraries(henge_runtime PRIVATE henge_scripting)
else()
  target_compile_definitions(henge_runtime PRIVATE HENGE_WITHOUT_LUA)
endif()

# What the HTTP port serves.
if(HENGE_HTTP)
  henge_library(henge_http cluster/runtime/http)
  target_link_libraries(henge_http PUBLIC henge_core henge_transport PRIVATE PkgConfig::prometheus)
  foreach(kind html css js)
    file(READ runtime/http/dashboard.${kind} dashboard_${kind})
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS runtime/http/dashboard.${kind})
  endforeach()
  configure_file(runtime/http/dashboard_files.hpp.in generated/dashboard_files.hpp @ONLY)
  target_include_directories(henge_http PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/generated)
  target_link_libraries(henge_runtime PRIVATE henge_http)
  set(unused_source runtime/monitoring_left_out.cpp)
else()
  set(unused_source runtime/monitoring.cpp)
endif()
set_source_files_properties(${unused_source} PROPERTIES HEADER_FILE_ONLY ON)

# The public library: the typed operations, on a node or a client.
henge_library(henge_api cluster/api cluster/api/client cluster/backup)
add_library(henge::henge ALIAS henge_api)
target_link_libraries(henge_api PUBLIC henge_core
  PRIVATE henge_runtime henge_transport OpenSSL::SSL PkgConfig::xxhash Threads::Threads)
henge_precompile(henge_api <condition_variable> <thread>)

# Clusters inside a user's own tests.
henge_library(henge_testing cluster/testing)
add_library(henge::testing ALIAS henge_testing)
target_link_libraries(henge_testing PUBLIC henge_api PRIVATE henge_runtime)
