#include <grpcpp/grpcpp.h>

#include <algorithm>
#include <cstdlib>
#include <fstream>
#include <iterator>
#include <random>
#include <sstream>
#include <thread>

#include "transport.h"

namespace simopt {
namespace {

std::string setting(const std::optional<std::string>& given, const char* variable) {
  const char* value = std::getenv(variable);
  return given.value_or(value ? value : "");
}

// The protocol's text is UTF-8, and a path may be in any code page. It serves only as a label.
std::string ascii_of(std::string path) {
  for (char& byte : path) {
    if (static_cast<unsigned char>(byte) > 127) byte = '?';
  }
  return path;
}

std::string content_of(const std::string& path) {
  std::ifstream file(path, std::ios::binary);
  if (!file) throw Error(grpc::INVALID_ARGUMENT, "cannot read the file " + path);
  return {std::istreambuf_iterator<char>(file), {}};
}

bool may_pass(grpc::StatusCode code) {
  return code == grpc::UNAVAILABLE || code == grpc::CANCELLED || code == grpc::DEADLINE_EXCEEDED;
}

}  // namespace

Transport::Transport(const std::string& addresses, const Options& options)
    : options(options), token_(setting(options.token, "SIMOPT_TOKEN")) {
  grpc::ChannelArguments arguments;
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, 30000);
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 1000);
  arguments.SetMaxReceiveMessageSize(64 << 20);
  const std::string scheme = "tls://", ca_file = setting(options.ca_file, "SIMOPT_CA_FILE");
  std::istringstream list(addresses);
  for (std::string address; std::getline(list >> std::ws, address, ',');) {
    auto credentials = grpc::InsecureChannelCredentials();
    if (address.rfind(scheme, 0) == 0) {
      address.erase(0, scheme.size());
      credentials = grpc::SslCredentials({ca_file.empty() ? "" : content_of(ca_file), "", ""});
    }
    stubs_.push_back(
        v1::SimoptService::NewStub(grpc::CreateCustomChannel(address, credentials, arguments)));
  }
  if (stubs_.empty()) throw Error(grpc::INVALID_ARGUMENT, "address: expected HOST:PORT");
}

void Transport::repeat(const std::function<grpc::Status(Stub&, grpc::ClientContext&)>& send,
                       bool retry) {
  using namespace std::chrono;
  steady_clock::time_point since;
  milliseconds pause{20};
  for (std::size_t attempt = 1;; ++attempt) {
    grpc::ClientContext context;
    if (!token_.empty()) context.AddMetadata("authorization", "Bearer " + token_);
    if (!retry) context.set_deadline(system_clock::now() + seconds{5});
    const std::size_t server = current_;
    const grpc::Status status = send(*stubs_[server], context);
    if (status.ok()) {
      answered_ = true;
      return;
    }
    const Error error(status.error_code(), status.error_message());
    if (!may_pass(status.error_code())) throw error;
    current_ = (server + 1) % stubs_.size();
    if (attempt == 1) since = steady_clock::now();
    if (attempt % stubs_.size()) continue;
    const auto patience = answered_ ? options.retry_time : options.connect_time;
    if (!retry || steady_clock::now() - since >= patience) throw error;
    std::this_thread::sleep_for(pause * (50 + std::random_device{}() % 100) / 100);
    pause = std::min(2 * pause, milliseconds{1000});
  }
}

Client::Client(const std::string& addresses, const Options& options)
    : transport_(std::make_shared<Transport>(addresses, options)) {}

Session Client::open(const std::string& study_path) {
  v1::OpenSessionRequest request;
  request.mutable_study_file()->set_name(ascii_of(study_path));
  request.mutable_study_file()->set_content(content_of(study_path));
  return {transport_, transport_->call(&Transport::Stub::OpenSession, request).session()};
}

Session Client::session(const std::string& name) {
  v1::GetSessionRequest request;
  request.set_session(name);
  request.set_include_study(true);
  return {transport_, transport_->call(&Transport::Stub::GetSession, request).session()};
}

}  // namespace simopt
