# `tools/dev fuzz` links each target with clang's libFuzzer. Every other build makes it a property
# test, with inputs that come from a fixed seed.
option(HENGE_FUZZ "Link the fuzz targets with libFuzzer" OFF)

# henge_fuzzer(NAME LIBRARY...): NAME_fuzz, from the file of that name.
function(henge_fuzzer name)
  set(target ${name}_fuzz)
  add_executable(${target} ${target}.cpp)
  if(HENGE_FUZZ)
    target_link_options(${target} PRIVATE -fsanitize=fuzzer)
  else()
    target_compile_options(${target} PRIVATE -O0)
    target_link_libraries(${target} PRIVATE henge_fuzz_seeded)
    add_test(NAME "fuzz: the ${name} parser keeps its promises on seeded inputs"
             COMMAND ${target} 1 ${seeds})
  endif()
  henge_defaults(${target})
  target_link_libraries(${target} PRIVATE henge_fuzz_entry ${ARGN})
endfunction()

add_library(henge_fuzz_entry OBJECT entry.cpp)
henge_defaults(henge_fuzz_entry)
add_library(henge_fuzz_seeded OBJECT seeded.cpp)
henge_defaults(henge_fuzz_seeded)
target_link_libraries(henge_fuzz_seeded PRIVATE henge_fuzz_entry)

set(seeds 50000)
henge_fuzzer(command henge_simulation)
henge_fuzzer(frame henge_net)
henge_fuzzer(glob henge_core)
henge_fuzzer(map henge_core)
henge_fuzzer(message henge_core)
henge_fuzzer(record henge_engine)
henge_fuzzer(resp henge_net)

# The readers alone, as instrumenting the whole program would take longer than fuzzing them.
henge_fuzzer(import henge_net henge_engine fmt::fmt Boost::json OpenSSL::Crypto)
if(HENGE_FUZZ)
  set(readers files/csv_reader files/csv_syntax files/json_lines files/json_objects
              files/json_writer files/csv_layout files/text_file
              files/file_io display/text)
  list(TRANSFORM readers REPLACE "(.+)" "${PROJECT_SOURCE_DIR}/tools/cli/\\1.cpp")
  target_sources(import_fuzz PRIVATE ${readers})
else()
  target_link_libraries(import_fuzz PRIVATE henge_cli)
endif()

set(seeds 5000)  # These take longer for each input.
henge_fuzzer(collection henge_core)
if(HENGE_LUA)
  henge_fuzzer(json henge_scripting PkgConfig::henge_lua)
  henge_fuzzer(msgpack henge_scripting PkgConfig::henge_lua)
  henge_fuzzer(pattern henge_scripting PkgConfig::henge_lua)
  henge_fuzzer(struct henge_scripting PkgConfig::henge_lua)
endif()
