# The libraries that Henge links. The installed package finds them through this file too, and can
# do without them, so those that are not found are only listed in henge_missing.
# Whoever includes it sets henge_with_http and henge_with_lua first.
set(henge_pkg_modules libxxhash rocksdb fmt openssl)  # For henge.pc.
set(henge_needed Threads PkgConfig xxhash rocksdb Boost OpenSSL fmt)
if(henge_with_http)
  list(APPEND henge_pkg_modules prometheus-cpp-core)
  list(APPEND henge_needed prometheus)
endif()

find_package(Threads QUIET)
find_package(PkgConfig QUIET)
if(PkgConfig_FOUND)
  pkg_check_modules(xxhash QUIET IMPORTED_TARGET libxxhash)
  pkg_check_modules(rocksdb QUIET IMPORTED_TARGET rocksdb)
  if(henge_with_http)
    pkg_check_modules(prometheus QUIET IMPORTED_TARGET prometheus-cpp-core)
  endif()
  find_package(OpenSSL QUIET)  # Its module calls pkg-config.
endif()
if(henge_with_lua AND PkgConfig_FOUND)
  # The two modules' own .pc files would also link the C build of Lua, so they are found by name.
  pkg_check_modules(henge_lua QUIET IMPORTED_TARGET lua5.1-c++)
  find_library(henge_cjson lua5.1-cjson)
  find_library(henge_bitop lua5.1-bitop)
  if(henge_lua_FOUND AND henge_cjson AND henge_bitop)
    target_link_libraries(PkgConfig::henge_lua INTERFACE ${henge_cjson} ${henge_bitop})
  endif()
endif()
find_package(Boost 1.81 QUIET CONFIG COMPONENTS json)
find_package(fmt QUIET)

set(henge_missing)
foreach(henge_name IN LISTS henge_needed)
  if(NOT ${henge_name}_FOUND)
    list(APPEND henge_missing ${henge_name})
  endif()
endforeach()
if(henge_with_lua AND NOT (henge_lua_FOUND AND henge_cjson AND henge_bitop))
  list(APPEND henge_missing "Lua 5.1 with cjson and bitop")
endif()
list(JOIN henge_missing ", " henge_missing)
