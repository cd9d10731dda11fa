cmake_minimum_required(VERSION 3.25)
project(henge VERSION 0.1.0 LANGUAGES CXX
        DESCRIPTION "An embeddable, persistent, linearizable key-value store that rebalances itself")

option(HENGE_TESTS "Build the tests and benchmarks" ${PROJECT_IS_TOP_LEVEL})
option(HENGE_WERROR "Treat compiler warnings as errors" OFF)

if(PROJECT_IS_TOP_LEVEL)
  if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
  endif()
  set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
endif()
set(CMAKE_CXX_EXTENSIONS OFF)

include(GNUInstallDirs)
include(tools/cmake/dependencies.cmake)
include(tools/cmake/targets.cmake)

add_subdirectory(engine)
add_subdirectory(net)
add_subdirectory(cluster)
add_subdirectory(tools)
if(PROJECT_IS_TOP_LEVEL)
  include(tools/cmake/install.cmake)
endif()

if(HENGE_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
