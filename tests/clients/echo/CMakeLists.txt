cmake_minimum_required(VERSION 3.21)
project(echo LANGUAGES CXX)
add_subdirectory(../../../clients/cpp client)
add_executable(echo echo.cpp)
target_link_libraries(echo PRIVATE simopt::client)

# Most of the build is reading these headers.
target_precompile_headers(simopt_client PRIVATE <grpcpp/grpcpp.h> <google/protobuf/map_field_inl.h>
                          <google/protobuf/generated_message_reflection.h>)
target_precompile_headers(echo REUSE_FROM simopt_client)
target_precompile_headers(queue REUSE_FROM simopt_client)
