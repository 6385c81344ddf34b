// The C++ client of simopt-server. Threads may share a Client and its Sessions.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <variant>
#include <vector>

#include "simopt/v1/result.pb.h"

namespace simopt {

using Value = std::variant<std::int64_t, double, std::string, bool>;
// A list has an entry for each element, such as "staff[0]". An absent variable has none.
using Params = std::map<std::string, Value>;
using Outputs = std::map<std::string, double>;
using Model = std::function<Outputs(const Params& params, std::int32_t seed)>;

struct Job {
  std::string id;
  Params params;
  std::int32_t seed;
};

// A request was refused, or the server stayed away. `code` is its grpc::StatusCode.
struct Error : std::runtime_error {
  Error(int code, const std::string& message) : std::runtime_error(message), code(code) {}
  int code;
};

struct Options {
  std::optional<std::string> token;    // By default from SIMOPT_TOKEN.
  std::optional<std::string> ca_file;  // For tls:// addresses. By default from SIMOPT_CA_FILE.
  std::string worker = "c++";          // Kept with each observation.
  std::chrono::seconds connect_time{5};  // The wait for a server that has never answered.
  std::chrono::seconds retry_time{600};  // The wait for one that has gone away.
};

Params params_of(const google::protobuf::Map<std::string, v1::Value>& values);

// The elements of an array, a permutation or a subset.
std::vector<Value> list_of(const Params& params, const std::string& name);

class Transport;

class Session {
 public:
  // Runs replications until the session is finished, and keeps their leases alive. An exception
  // from the model is a failed replication.
  void work(const Model& model);

  // Leases 1 to `count` jobs, waiting for work if need be. None means that it is finished.
  std::vector<Job> ask(int count = 1);
  // The result is durable when this returns.
  void tell(const Job& job, const Outputs& outputs);
  void fail(const Job& job, const std::string& why);
  // For jobs from `ask`: call it every third of the study's lease_seconds.
  void renew(const std::vector<Job>& jobs);
  v1::Result result();

 private:
  friend class Client;
  Session(std::shared_ptr<Transport> transport, v1::Session message)
      : transport_(std::move(transport)), message_(std::move(message)) {}

  std::shared_ptr<Transport> transport_;
  v1::Session message_;
};

class Client {
 public:
  // An address is HOST:PORT or tls://HOST:PORT, with commas between replicas.
  explicit Client(const std::string& addresses, const Options& options = {});

  // Creates the session of a study file, or resumes the one of its name.
  Session open(const std::string& study_path);
  Session session(const std::string& name);

 private:
  std::shared_ptr<Transport> transport_;
};

}  // namespace simopt
