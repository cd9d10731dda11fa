# Stands between a real `henge serve` and the C library. It loads ahead of any sanitizer's runtime.
add_library(henge_faults MODULE preload/faults.cpp)
henge_defaults(henge_faults)
target_compile_options(henge_faults PRIVATE -fno-sanitize=all -U_FORTIFY_SOURCE)
target_link_options(henge_faults PRIVATE -fno-sanitize=all)

henge_process_test(safety_tests FOLDERS safety)
target_link_libraries(safety_tests PRIVATE PkgConfig::rocksdb)
add_dependencies(safety_tests henge_faults)
set_source_files_properties(faulty_cluster.cpp PROPERTIES SKIP_PRECOMPILE_HEADERS ON
  COMPILE_DEFINITIONS "HENGE_FAULTS=\"$<TARGET_FILE:henge_faults>\"")
target_compile_definitions(safety_tests PRIVATE HENGE_FIXTURES="${CMAKE_CURRENT_SOURCE_DIR}")
