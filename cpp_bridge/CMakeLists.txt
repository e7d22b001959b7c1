cmake_minimum_required(VERSION 3.21)
project(accjs VERSION 0.1.0 LANGUAGES CXX)

option(ACCJS_TRUST "Build trust as well as the gate" ON)
option(ACCJS_WERROR "Treat warnings as errors" ${PROJECT_IS_TOP_LEVEL})
option(BUILD_TESTING "Build the tests, which need GoogleTest and nlohmann_json" OFF)

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)
find_package(Python3 3.9 REQUIRED COMPONENTS Interpreter)

set(rust "${PROJECT_BINARY_DIR}/rust")
set(glue "${rust}/accjs-cpp/src/gate_ffi.rs.cc")
set(sources cc/gate.cc)
set(cargo_options)
if(ACCJS_TRUST)
  list(APPEND glue "${rust}/accjs-cpp/src/trust_ffi.rs.cc")
  list(APPEND sources cc/trust.cc)
else()
  list(APPEND cargo_options --gate-only)
endif()
if(NOT CMAKE_BUILD_TYPE STREQUAL "Debug")
  list(APPEND cargo_options --release)
endif()

# Runs in every build, since cargo knows best what has changed.
list(TRANSFORM glue REPLACE "\\.cc$" ".h" OUTPUT_VARIABLE glue_headers)
add_custom_target(accjs_cargo
  COMMAND Python3::Interpreter "${PROJECT_SOURCE_DIR}/build_rust.py" "${rust}" ${cargo_options}
  BYPRODUCTS "${rust}/libaccjs_rust.a" "${rust}/rust/cxx.h" ${glue} ${glue_headers}
  USES_TERMINAL VERBATIM)

set(own_options -fno-exceptions -fno-rtti -Wall -Wextra $<$<BOOL:${ACCJS_WERROR}>:-Werror>)

add_library(accjs STATIC ${sources} ${glue})
add_library(accjs::accjs ALIAS accjs)
add_dependencies(accjs accjs_cargo)
set_target_properties(accjs PROPERTIES POSITION_INDEPENDENT_CODE ON)
target_compile_features(accjs PUBLIC cxx_std_20)
target_compile_options(accjs PRIVATE ${own_options} -ffunction-sections -fdata-sections)
target_include_directories(accjs
  PUBLIC "$<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>" "$<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>"
  PRIVATE cc "${rust}")
target_link_libraries(accjs PUBLIC
  "$<BUILD_INTERFACE:${rust}/libaccjs_rust.a>"
  "$<INSTALL_INTERFACE:$<INSTALL_PREFIX>/${CMAKE_INSTALL_LIBDIR}/libaccjs_rust.a>"
  pthread ${CMAKE_DL_LIBS} m)

install(TARGETS accjs EXPORT accjs)
install(FILES "${rust}/libaccjs_rust.a" TYPE LIB)
install(DIRECTORY include/accjs TYPE INCLUDE)
set(package "${CMAKE_INSTALL_LIBDIR}/cmake/accjs")
install(EXPORT accjs NAMESPACE accjs:: FILE accjs-config.cmake DESTINATION "${package}")
write_basic_package_version_file(accjs-config-version.cmake COMPATIBILITY SameMinorVersion)
install(FILES "${PROJECT_BINARY_DIR}/accjs-config-version.cmake" DESTINATION "${package}")
# Relative to the .pc file, so that the installed tree can be moved.
file(RELATIVE_PATH pc_to_include "${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig" "${CMAKE_INSTALL_FULL_INCLUDEDIR}")
configure_file(accjs.pc.in accjs.pc @ONLY)
install(FILES "${PROJECT_BINARY_DIR}/accjs.pc" DESTINATION "${CMAKE_INSTALL_LIBDIR}/pkgconfig")

if(BUILD_TESTING AND ACCJS_TRUST)
  enable_testing()
  find_package(GTest REQUIRED)
  find_package(nlohmann_json REQUIRED)
  cmake_path(GET PROJECT_SOURCE_DIR PARENT_PATH root)
  add_executable(accjs_unittests
    "${root}/tests/cpp/gate_test.cc" "${root}/tests/cpp/trust_test.cc" "${root}/tests/cpp/replay_test.cc")
  target_compile_definitions(accjs_unittests PRIVATE "ACCJS_ROOT=\"${root}\"")
  target_compile_options(accjs_unittests PRIVATE ${own_options})
  target_include_directories(accjs_unittests PRIVATE examples)
  target_link_libraries(accjs_unittests accjs GTest::gtest_main nlohmann_json::nlohmann_json)
  add_test(NAME accjs_unittests COMMAND accjs_unittests)
endif()
