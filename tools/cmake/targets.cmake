# What all of Henge's targets have in common.

# Sets the language level and the warnings. The warnings are private, so no user inherits them.
function(henge_defaults target)
  target_compile_features(${target} PUBLIC cxx_std_20)
  target_compile_options(${target} PRIVATE
    -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wno-sign-conversion
    -Wno-missing-field-initializers
    $<$<CXX_COMPILER_ID:GNU>:-Wno-restrict>  # GCC 12 reports std::string's own code (bug 105329)
    $<$<BOOL:${HENGE_WERROR}>:-Werror>)
endfunction()

# Lets `target` and its users include `path` under the name `as`. The source root is on no include
# path, so a layer sees only the layers that it links, and an include across them fails to build.
function(henge_expose target path as)
  set(view ${PROJECT_BINARY_DIR}/layers/${target})
  cmake_path(GET as PARENT_PATH parent)
  file(MAKE_DIRECTORY ${view}/${parent})
  file(CREATE_LINK ${PROJECT_SOURCE_DIR}/${path} ${view}/${as} SYMBOLIC)
  target_include_directories(${target} PUBLIC $<BUILD_INTERFACE:${view}>)
endfunction()

# Sets `variable` to every .cpp file in the given folders, relative to the source root.
function(henge_sources variable)
  list(TRANSFORM ARGN REPLACE "(.+)" "${PROJECT_SOURCE_DIR}/\\1/*.cpp")
  file(GLOB sources CONFIGURE_DEPENDS ${ARGN})
  set(${variable} ${sources} PARENT_SCOPE)
endfunction()

# A static library of the given folders, whose headers are included by their path from the root.
function(henge_library target)
  henge_sources(sources ${ARGN})
  add_library(${target} STATIC ${sources})
  set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON)
  target_compile_options(${target} PRIVATE -fno-semantic-interposition)
  henge_defaults(${target})
  set_property(DIRECTORY ${PROJECT_SOURCE_DIR} APPEND PROPERTY HENGE_LIBRARIES ${target})
  foreach(folder IN LISTS ARGN)
    henge_expose(${target} ${folder} ${folder})
  endforeach()
endfunction()
