#include <algorithm>
#include <future>
#include <random>
#include <thread>

#include "transport.h"

namespace simopt {
namespace {

using Seconds = std::chrono::duration<double>;
using Stub = Transport::Stub;

// Renews a job's lease from a thread for as long as it lives.
class Renewal {
 public:
  Renewal(Session& session, const Job& job, Seconds period)
      : thread_([&session, &job, period, ended = end_.get_future()] {
          while (ended.wait_for(period) == std::future_status::timeout) {
            try {
              session.renew({job});
            } catch (const Error&) {  // The next period tries again, and a tell reports the cause.
            }
          }
        }) {}

  ~Renewal() {
    end_.set_value();
    thread_.join();
  }

 private:
  std::promise<void> end_;
  std::thread thread_;
};

Value value_of(const v1::Value& value) {
  switch (value.kind_case()) {
    case v1::Value::kIntValue:
      return std::int64_t{value.int_value()};
    case v1::Value::kDoubleValue:
      return value.double_value();
    case v1::Value::kBoolValue:
      return value.bool_value();
    default:
      return value.string_value();
  }
}

std::string element(const std::string& name, std::size_t index) {
  return name + "[" + std::to_string(index) + "]";
}

void insert(Params& params, const std::string& name, const v1::Value& value) {
  if (value.kind_case() != v1::Value::kListValue) params.emplace(name, value_of(value));
  std::size_t index = 0;
  for (const auto& item : value.list_value().values()) insert(params, element(name, index++), item);
}

std::string new_request_id() {
  std::random_device random;
  std::string id(24, ' ');
  std::generate(id.begin(), id.end(), [&] { return static_cast<char>('a' + random() % 26); });
  return id;
}

// A message in a code page is not UTF-8, and the server could not read a request that held it.
std::string as_utf8(std::string text) {
  v1::Report probe;
  probe.set_failure(text);
  if (!probe.ParseFromString(probe.SerializeAsString())) {
    std::replace_if(text.begin(), text.end(), [](unsigned char byte) { return byte > 127; }, '?');
  }
  return text;
}

v1::TellRequest tell_request(const std::string& session, const Job& job) {
  v1::TellRequest request;
  request.set_session(session);
  request.add_reports()->set_job_id(job.id);
  return request;
}

}  // namespace

Params params_of(const google::protobuf::Map<std::string, v1::Value>& values) {
  Params params;
  for (const auto& entry : values) insert(params, entry.first, entry.second);
  return params;
}

std::vector<Value> list_of(const Params& params, const std::string& name) {
  std::vector<Value> list;
  while (params.count(element(name, list.size()))) {
    list.push_back(params.at(element(name, list.size())));
  }
  return list;
}

void Session::work(const Model& model) {
  const Seconds period{std::min(message_.study().lease_seconds() / 3, 20.0)};
  for (auto jobs = ask(); !jobs.empty(); jobs = ask()) {
    const Job& job = jobs.front();
    const Renewal renewal(*this, job, period);
    Outputs outputs;
    try {
      outputs = model(job.params, job.seed);
    } catch (const std::exception& error) {
      fail(job, error.what());
      continue;
    }
    tell(job, outputs);
  }
}

std::vector<Job> Session::ask(int count) {
  v1::AskRequest request;
  request.set_session(message_.name());
  request.set_session_id(message_.id());
  request.set_worker(transport_->options.worker);
  request.set_count(count);
  request.set_request_id(new_request_id());
  auto response = transport_->call(&Stub::Ask, request);
  while (!response.has_jobs() && !response.has_finished()) {
    std::this_thread::sleep_for(Seconds{response.has_wait() ? response.wait().pause_seconds() : 1});
    response = transport_->call(&Stub::Ask, request);
  }
  std::vector<Job> jobs;
  for (const auto& job : response.jobs().jobs()) {
    jobs.push_back({job.id(), params_of(job.params()), job.seed()});
  }
  return jobs;
}

void Session::tell(const Job& job, const Outputs& outputs) {
  auto request = tell_request(message_.name(), job);
  auto& told = *request.mutable_reports(0)->mutable_outputs();
  for (const auto& [name, value] : outputs) told[name] = value;
  transport_->call(&Stub::Tell, request);
}

void Session::fail(const Job& job, const std::string& why) {
  auto request = tell_request(message_.name(), job);
  request.mutable_reports(0)->set_failure(as_utf8(why));
  transport_->call(&Stub::Tell, request);
}

void Session::renew(const std::vector<Job>& jobs) {
  v1::RenewLeasesRequest request;
  request.set_session(message_.name());
  for (const auto& job : jobs) request.add_job_ids(job.id);
  transport_->call(&Stub::RenewLeases, request, false);
}

v1::Result Session::result() {
  v1::GetResultRequest request;
  request.set_session(message_.name());
  return transport_->call(&Stub::GetResult, request).result();
}

}  // namespace simopt
