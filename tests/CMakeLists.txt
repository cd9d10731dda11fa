find_package(Catch2 REQUIRED)
include(Catch)

if(Catch2_VERSION VERSION_GREATER_EQUAL 3)
  add_library(henge_test_main INTERFACE)
  target_link_libraries(henge_test_main INTERFACE Catch2::Catch2WithMain)
else()
  add_library(henge_test_main STATIC support/catch_main.cpp)
  henge_defaults(henge_test_main)
  target_link_libraries(henge_test_main PUBLIC Catch2::Catch2)
endif()

set(test_timeout 240)
if(CMAKE_CXX_FLAGS MATCHES "-fsanitize")
  set(test_timeout 1200)
endif()

# henge_test(NAME FOLDERS FOLDER... [LINK LIBRARY...]): one Catch2 program from every file in those
# folders of tests/. Test code is not optimised, as it runs for less time than the optimiser would.
function(henge_test name)
  cmake_parse_arguments(test "" "" "FOLDERS;LINK" ${ARGN})
  list(GET test_FOLDERS 0 prefix)
  list(TRANSFORM test_FOLDERS PREPEND tests/)
  henge_sources(sources ${test_FOLDERS})
  add_executable(${name} ${sources})
  henge_defaults(${name})
  target_compile_options(${name} PRIVATE -O0)
  target_link_libraries(${name} PRIVATE henge_test_main fmt::fmt ${test_LINK})
  henge_precompile(${name} <thread> <tests/support/catch.hpp>)
  catch_discover_tests(${name} TEST_PREFIX "${prefix}: " PROPERTIES TIMEOUT ${test_timeout})
endfunction()

# The same, for tests that run the `henge` program.
function(henge_process_test name)
  henge_test(${name} ${ARGN} LINK henge_harness)
  add_dependencies(${name} henge_program)
endfunction()

henge_library(henge_history tests/history)
target_link_libraries(henge_history PUBLIC fmt::fmt)

# What the tests of real processes and sockets share.
henge_sources(harness_sources tests/support)
list(FILTER harness_sources EXCLUDE REGEX "/catch_main\\.cpp$")
add_library(henge_harness STATIC ${harness_sources})
henge_defaults(henge_harness)
henge_precompile(henge_harness <thread>)
target_compile_options(henge_harness PRIVATE -O0)
target_compile_definitions(henge_harness PRIVATE HENGE_PROGRAM="$<TARGET_FILE:henge_program>")
target_link_libraries(henge_harness PUBLIC henge_test_main henge_cli henge_history
                                    PRIVATE PkgConfig::rocksdb Boost::json)

# The tests of a folder are in the folder of the same name here.
henge_test(engine_tests FOLDERS engine engine/rocks LINK henge_rocks PkgConfig::rocksdb)
henge_test(net_tests FOLDERS net LINK henge_transport OpenSSL::SSL)
henge_test(core_tests FOLDERS cluster/core cluster/core/* history LINK henge_core)

find_package(rapidcheck REQUIRED)
henge_test(placement_tests FOLDERS cluster/placement LINK henge_placement rapidcheck Boost::json)
target_compile_definitions(placement_tests PRIVATE
  HENGE_VECTORS="${CMAKE_CURRENT_SOURCE_DIR}/cluster/placement/vectors")

henge_process_test(runtime_tests FOLDERS cluster/runtime cluster/runtime/* LINK henge_http Boost::json)
set_source_files_properties(cluster/runtime/http/http_test.cpp PROPERTIES SKIP_PRECOMPILE_HEADERS ON
  COMPILE_DEFINITIONS "HENGE_SOURCE_DIR=\"${PROJECT_SOURCE_DIR}\"")
# Only a build without the HTTP port links this, so it is compiled here for the warnings and the lint.
add_library(henge_http_left_out OBJECT ${PROJECT_SOURCE_DIR}/cluster/runtime/monitoring_left_out.cpp)
henge_defaults(henge_http_left_out)
target_link_libraries(henge_http_left_out PRIVATE henge_runtime)

henge_process_test(api_tests FOLDERS cluster/api cluster/backup cluster/testing LINK henge::testing)
# The manual's example leaves Catch2's header to its reader, as each version has another.
set(example ${PROJECT_SOURCE_DIR}/tools/examples/rebalance_test.cpp)
target_sources(api_tests PRIVATE ${example})
set_source_files_properties(${example} PROPERTIES SKIP_PRECOMPILE_HEADERS ON
  COMPILE_OPTIONS "-include;tests/support/catch.hpp")

henge_process_test(tools_tests FOLDERS tools tools/* LINK Boost::json)
set_source_files_properties(tools/cmake/install_test.cpp tools/scripts/scripts_test.cpp
  tools/manual_test.cpp
  PROPERTIES SKIP_PRECOMPILE_HEADERS ON
  COMPILE_DEFINITIONS "HENGE_SOURCE_DIR=\"${PROJECT_SOURCE_DIR}\";HENGE_BINARY_DIR=\"${PROJECT_BINARY_DIR}\";\
HENGE_GENERATOR=\"${CMAKE_GENERATOR}\";HENGE_CXX_COMPILER=\"${CMAKE_CXX_COMPILER}\";\
HENGE_CXX_FLAGS=\"${CMAKE_CXX_FLAGS}\"")

# The rest test the store as a whole.
henge_process_test(redis_tests FOLDERS redis)
target_compile_definitions(redis_tests PRIVATE
  HENGE_COMMANDS_MANUAL="${PROJECT_SOURCE_DIR}/docs/commands.md")

if(HENGE_LUA)
  henge_process_test(scripting_tests FOLDERS cluster/scripting)
  target_sources(scripting_tests PRIVATE redis/fixture.cpp)
  henge_process_test(application_tests FOLDERS applications)
  set_source_files_properties(applications/python_test.cpp PROPERTIES SKIP_PRECOMPILE_HEADERS ON
    COMPILE_DEFINITIONS "HENGE_APPLICATIONS=\"${CMAKE_CURRENT_SOURCE_DIR}/applications\"")
endif()

add_subdirectory(simulation)
add_subdirectory(fuzz)
add_subdirectory(safety)
