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

v1::TellRequest tell_request(const std::string& session, const Job& job, const Outputs& outputs) {
  v1::TellRequest request;
  request.set_session(session);
  auto& report = *request.add_reports();
  report.set_job_id(job.id);
  for (const auto& [name, value] : outputs) (*report.mutable_outputs())[name] = value;
  return request;
}

v1::TellRequest fail_request(const std::string& session, const Job& job, const std::string& why) {
  auto request = tell_request(session, job, {});
  request.mutable_reports(0)->set_failure(as_utf8(why));
  return request;
}

v1::AskRequest ask_request(const v1::Session& session, const std::string& worker, int count) {
  v1::AskRequest request;
  request.set_session(session.name());
  request.set_session_id(session.id());
  request.set_worker(worker);
  request.set_count(count);
  request.set_wait_while_paused(true);
  request.set_request_id(new_request_id());
  return request;
}

std::vector<Job> jobs_in(const v1::AskResponse& response) {
  std::vector<Job> jobs;
  for (const auto& job : response.jobs().jobs()) {
    jobs.push_back({job.id(), params_of(job.params()), job.seed()});
  }
  return jobs;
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
  const auto run = [&](const Job& job) {
    const Renewal renewal(*this, job, period);
    v1::TellRequest request;
    try {
      request = tell_request(message_.name(), job, model(job.params, job.seed));
    } catch (const std::exception& error) {
      request = fail_request(message_.name(), job, error.what());
    }
    *request.mutable_next_ask() = ask_request(message_, transport_->options.worker, 1);
    return jobs_in(transport_->call(&Stub::Tell, request).next_jobs());
  };
  for (auto jobs = ask(); !jobs.empty();) {
    jobs = run(jobs.front());
    if (jobs.empty()) jobs = ask();
  }
}

std::vector<Job> Session::ask(int count) {
  const auto request = ask_request(message_, transport_->options.worker, count);
  auto response = transport_->call(&Stub::Ask, request);
  while (!response.has_jobs() && !response.has_finished()) {
    std::this_thread::sleep_for(Seconds{response.has_wait() ? response.wait().pause_seconds() : 1});
    response = transport_->call(&Stub::Ask, request);
  }
  return jobs_in(response);
}

void Session::tell(const Job& job, const Outputs& outputs) {
  transport_->call(&Stub::Tell, tell_request(message_.name(), job, outputs));
}

void Session::fail(const Job& job, const std::string& why) {
  transport_->call(&Stub::Tell, fail_request(message_.name(), job, why));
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
