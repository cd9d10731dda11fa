# Consistent hashing, for use on its own too. xxHash is compiled in, so it links nothing.
henge_library(henge_placement cluster/placement)
add_library(henge::placement ALIAS henge_placement)
target_include_directories(henge_placement
  PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
  PRIVATE ${xxhash_INCLUDE_DIRS})

# The decisions: no socket, clock or RocksDB inside, so the simulation runs this very code.
henge_library(henge_core
  cluster/commands cluster/map cluster/node cluster/peers cluster/rebalance cluster/replication
  cluster/routing cluster/session)
target_include_directories(henge_core PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
target_link_libraries(henge_core PUBLIC henge_placement henge_engine henge_net Boost::headers fmt::fmt
  PRIVATE Boost::json)
set_source_files_properties(session/server_info.cpp
  PROPERTIES COMPILE_DEFINITIONS HENGE_VERSION="${PROJECT_VERSION}")

# The public library: the typed operations, on a node or a client.
henge_library(henge_api cluster/api)
add_library(henge::henge ALIAS henge_api)
target_link_libraries(henge_api PUBLIC henge_core
  PRIVATE henge_runtime henge_transport OpenSSL::SSL Threads::Threads)

# A running node: the core with threads, sockets and a disk around it.
henge_library(henge_runtime cluster/etcd cluster/runtime)
target_link_libraries(henge_runtime PUBLIC henge_core PRIVATE henge_http henge_transport OpenSSL::Crypto)
target_precompile_headers(henge_runtime PRIVATE
  <algorithm> <chrono> <condition_variable> <filesystem> <functional> <map> <memory> <thread>
  <unordered_set> <utility> <variant> <fmt/format.h> <boost/asio/io_context.hpp>
  <boost/asio/steady_timer.hpp> <boost/asio/use_awaitable.hpp> <boost/pfr/core.hpp>)

# What the HTTP port serves.
henge_library(henge_http cluster/http)
target_link_libraries(henge_http PUBLIC henge_core henge_transport PRIVATE PkgConfig::prometheus)
foreach(kind html css js)
  file(READ http/dashboard.${kind} dashboard_${kind})
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS http/dashboard.${kind})
endforeach()
configure_file(http/dashboard_files.hpp.in generated/dashboard_files.hpp @ONLY)
target_include_directories(henge_http PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/generated)
