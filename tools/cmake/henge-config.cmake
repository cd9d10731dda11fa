# find_package(henge) gives henge::placement, which needs no other library, and henge::henge
# wherever the libraries that it links are installed. Either name may be asked for as a component.
include(${CMAKE_CURRENT_LIST_DIR}/henge-placement.cmake)
set(henge_placement_FOUND TRUE)

if(NOT henge_FIND_COMPONENTS STREQUAL "placement")
  include(${CMAKE_CURRENT_LIST_DIR}/dependencies.cmake)
  if(NOT henge_missing)
    include(${CMAKE_CURRENT_LIST_DIR}/henge-targets.cmake)
    set(henge_henge_FOUND TRUE)
  elseif(NOT henge_FIND_QUIETLY)
    message(STATUS "Found henge::placement only: henge::henge needs ${henge_missing}")
  endif()
endif()

foreach(henge_component IN LISTS henge_FIND_COMPONENTS)
  if(henge_FIND_REQUIRED_${henge_component} AND NOT henge_${henge_component}_FOUND)
    set(henge_FOUND FALSE)
    set(henge_NOT_FOUND_MESSAGE "henge::${henge_component} is not available")
    if(henge_missing)
      string(APPEND henge_NOT_FOUND_MESSAGE ": it needs ${henge_missing}")
    endif()
  endif()
endforeach()
