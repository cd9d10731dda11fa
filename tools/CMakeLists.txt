find_package(CLI11 REQUIRED)
find_package(spdlog REQUIRED)
pkg_check_modules(jemalloc REQUIRED QUIET IMPORTED_TARGET jemalloc)
pkg_check_modules(toml REQUIRED QUIET IMPORTED_TARGET tomlplusplus)

# All of the program but main() and its allocator, so that tests can link its parts.
henge_library(henge_cli tools/cli/*)
target_link_libraries(henge_cli PUBLIC henge_api fmt::fmt PRIVATE CLI11::CLI11 Boost::json)
target_link_libraries(henge_cli PRIVATE henge_runtime spdlog::spdlog PkgConfig::toml PkgConfig::xxhash)
henge_precompile(henge_cli <thread>)

add_executable(henge_program cli/main.cpp)
henge_defaults(henge_program)
set_target_properties(henge_program PROPERTIES
  OUTPUT_NAME henge RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
target_compile_definitions(henge_program PRIVATE HENGE_VERSION="${PROJECT_VERSION}")
target_link_options(henge_program PRIVATE LINKER:-z,relro,-z,now)
# The sanitizers bring their own allocator.
if(NOT CMAKE_CXX_FLAGS MATCHES "-fsanitize")
  set(allocator PkgConfig::jemalloc)
  target_sources(henge_program PRIVATE cli/large_blocks.cpp)
endif()
target_link_libraries(henge_program PRIVATE henge_cli henge_runtime henge_transport ${allocator})

if(HENGE_TESTS)
  find_package(benchmark REQUIRED)
  add_executable(placement_bench bench/placement_bench.cpp)
  henge_defaults(placement_bench)
  target_link_libraries(placement_bench PRIVATE henge_placement benchmark::benchmark)

  add_executable(embedded_bench bench/embedded_bench.cpp)
  henge_defaults(embedded_bench)
  target_link_libraries(embedded_bench PRIVATE henge_cli PkgConfig::rocksdb ${allocator})

  add_executable(threads_bench bench/threads_bench.cpp)
  henge_defaults(threads_bench)
  target_link_libraries(threads_bench PRIVATE henge::henge fmt::fmt PkgConfig::rocksdb ${allocator})

  add_library(slow_reads MODULE bench/slow_reads.cpp)
  henge_defaults(slow_reads)
  target_compile_options(slow_reads PRIVATE -U_FORTIFY_SOURCE)

  add_executable(embed_example examples/embed.cpp)
  henge_defaults(embed_example)
  target_link_libraries(embed_example PRIVATE henge::henge)
endif()
