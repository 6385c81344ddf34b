// Carries requests to a server, and repeats them while it is away.
#pragma once

#include <atomic>

#include "simopt/client.h"
#include "simopt/v1/service.grpc.pb.h"

namespace simopt {

class Transport {
 public:
  using Stub = v1::SimoptService::Stub;

  Transport(const std::string& addresses, const Options& options);

  template <class Request, class Response>
  Response call(grpc::Status (Stub::*method)(grpc::ClientContext*, const Request&, Response*),
                const Request& request, bool retry = true) {
    Response response;
    repeat([&](Stub& stub, auto& context) { return (stub.*method)(&context, request, &response); },
           retry);
    return response;
  }

  const Options options;

 private:
  void repeat(const std::function<grpc::Status(Stub&, grpc::ClientContext&)>& send, bool retry);

  std::string token_;
  std::vector<std::unique_ptr<Stub>> stubs_;
  std::atomic<std::size_t> current_{0};
  std::atomic<bool> answered_{false};
};

}  // namespace simopt
