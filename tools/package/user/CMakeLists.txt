# A project of someone else's that builds the embedding example, for tools/scripts/check-package.
cmake_minimum_required(VERSION 3.25)
project(user CXX)

if(HENGE_GIT_URL)
  include(FetchContent)
  FetchContent_Declare(henge GIT_REPOSITORY ${HENGE_GIT_URL} GIT_TAG ${HENGE_GIT_TAG})
  FetchContent_MakeAvailable(henge)
else()
  find_package(henge REQUIRED COMPONENTS henge)
endif()

enable_testing()  # So that any test of Henge's would show.
add_executable(embed embed.cpp)
target_link_libraries(embed PRIVATE henge::henge)
