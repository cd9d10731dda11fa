find_package(Catch2 REQUIRED)
include(Catch)

add_library(henge_test_main STATIC support/catch_main.cpp)
henge_defaults(henge_test_main)
henge_expose(henge_test_main tests tests)
target_link_libraries(henge_test_main PUBLIC Catch2::Catch2)

set(test_timeout 240)
if(CMAKE_CXX_FLAGS MATCHES "-fsanitize")
  set(test_timeout 1200)
endif()

# henge_test(NAME FOLDER LIBRARY...): one Catch2 program from every file in tests/FOLDER.
# Test code is not optimised, as it runs for less time than the optimiser would.
function(henge_test name folder)
  henge_sources(sources tests/${folder})
  add_executable(${name} ${sources})
  henge_defaults(${name})
  target_compile_options(${name} PRIVATE -O0)
  target_precompile_headers(${name} PRIVATE <catch2/catch.hpp>)
  target_link_libraries(${name} PRIVATE henge_test_main ${ARGN})
  catch_discover_tests(${name} TEST_PREFIX "${folder}: " PROPERTIES TIMEOUT ${test_timeout})
endfunction()

# henge_process_test(NAME FOLDER LIBRARY...): the same, for tests that run the `henge` program.
function(henge_process_test name folder)
  henge_test(${name} ${folder} henge_harness ${ARGN})
  add_dependencies(${name} henge_program)
endfunction()

henge_library(henge_history tests/history)
target_link_libraries(henge_history PUBLIC fmt::fmt)

# What the tests of real processes and sockets share.
henge_sources(harness_sources tests/support)
list(FILTER harness_sources EXCLUDE REGEX "/catch_main\\.cpp$")
add_library(henge_harness STATIC ${harness_sources})
henge_defaults(henge_harness)
target_compile_options(henge_harness PRIVATE -O0)
target_compile_definitions(henge_harness PRIVATE HENGE_PROGRAM="$<TARGET_FILE:henge_program>")
target_link_libraries(henge_harness PUBLIC henge_test_main henge_cli henge_history
                                    PRIVATE PkgConfig::rocksdb)

henge_test(commands_tests unit/commands henge_core)
henge_test(engine_tests unit/engine henge_engine PkgConfig::rocksdb)
henge_test(history_tests unit/history henge_history)
henge_test(http_tests unit/http henge_http henge_harness)
henge_test(map_tests unit/map henge_core)
henge_test(net_tests unit/net henge_transport OpenSSL::SSL)

find_package(rapidcheck REQUIRED)
henge_test(placement_tests unit/placement henge_placement rapidcheck Boost::json)
target_compile_definitions(placement_tests PRIVATE
  HENGE_VECTORS="${CMAKE_CURRENT_SOURCE_DIR}/unit/placement/vectors")

henge_process_test(backup_tests backup)
henge_process_test(etcd_tests etcd)

henge_process_test(cluster_tests cluster Boost::json)
set_source_files_properties(cluster/install_test.cpp PROPERTIES SKIP_PRECOMPILE_HEADERS ON
  COMPILE_DEFINITIONS "HENGE_SOURCE_DIR=\"${PROJECT_SOURCE_DIR}\";HENGE_BINARY_DIR=\"${PROJECT_BINARY_DIR}\";\
HENGE_GENERATOR=\"${CMAKE_GENERATOR}\";HENGE_CXX_COMPILER=\"${CMAKE_CXX_COMPILER}\";\
HENGE_CXX_FLAGS=\"${CMAKE_CXX_FLAGS}\"")

henge_process_test(redis_tests redis)
target_compile_definitions(redis_tests PRIVATE
  HENGE_COMMANDS_MANUAL="${PROJECT_SOURCE_DIR}/docs/commands.md")

add_subdirectory(simulation)
add_subdirectory(fuzz)
add_subdirectory(safety)
