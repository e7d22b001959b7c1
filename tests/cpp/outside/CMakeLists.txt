# run-tests copies this project, with the example host, out of the checkout.
cmake_minimum_required(VERSION 3.21)
project(outside LANGUAGES CXX)

find_package(accjs 0.1 REQUIRED)
add_executable(host host.cc)
target_link_libraries(host accjs::accjs)
