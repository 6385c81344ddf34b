cmake_minimum_required(VERSION 3.21)
project(simopt_client VERSION 0.2.0 LANGUAGES CXX)

find_package(Threads REQUIRED)
find_package(Protobuf CONFIG QUIET)
if(NOT Protobuf_FOUND)
  find_package(Protobuf REQUIRED)  # Debian's comes without a CMake package.
endif()
find_package(gRPC CONFIG REQUIRED)

get_filename_component(proto_root "${CMAKE_CURRENT_SOURCE_DIR}/../../proto" ABSOLUTE)
file(GLOB protos CONFIGURE_DEPENDS "${proto_root}/simopt/v1/*.proto")
set(generated "${CMAKE_CURRENT_BINARY_DIR}/generated")
set(sources "${generated}/simopt/v1/service.grpc.pb.cc")
foreach(proto IN LISTS protos)
  get_filename_component(name "${proto}" NAME_WE)
  list(APPEND sources "${generated}/simopt/v1/${name}.pb.cc")
endforeach()
add_custom_command(
  OUTPUT ${sources}
  COMMAND "${CMAKE_COMMAND}" -E make_directory "${generated}"
  COMMAND protobuf::protoc -I "${proto_root}" "--cpp_out=${generated}" "--grpc_out=${generated}"
          "--plugin=protoc-gen-grpc=$<TARGET_FILE:gRPC::grpc_cpp_plugin>" ${protos}
  DEPENDS ${protos}
  VERBATIM)

add_library(simopt_client src/client.cpp src/session.cpp ${sources})
add_library(simopt::client ALIAS simopt_client)
target_compile_features(simopt_client PUBLIC cxx_std_17)
target_include_directories(simopt_client PUBLIC include "${generated}")
target_link_libraries(simopt_client PUBLIC gRPC::grpc++ protobuf::libprotobuf Threads::Threads)

add_executable(queue example/queue.cpp)
target_link_libraries(queue PRIVATE simopt::client)
set_target_properties(queue PROPERTIES EXCLUDE_FROM_ALL $<NOT:$<BOOL:${PROJECT_IS_TOP_LEVEL}>>)
