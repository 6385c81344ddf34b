// Tells what it got: see test_languages.py.
#include <simopt/client.h>

#include <thread>

struct Code {
  double operator()(const std::string& text) const {
    double sum = 0;
    for (unsigned char byte : text) sum += byte;
    return sum;
  }
  double operator()(bool flag) const { return -1 - flag; }
  double operator()(std::int64_t number) const { return number; }
  double operator()(double) const { throw std::logic_error("an integer came as a double"); }
};

int main(int, char** arguments) {
  int calls = 0;
  simopt::Client(arguments[1]).open(arguments[2]).work([&](const auto& params, std::int32_t seed) {
    std::this_thread::sleep_for(std::chrono::milliseconds(++calls == 2 ? 3000 : 100));
    if (calls == 1) throw std::runtime_error("größer");
    double list = 0, place = 1;
    for (const auto& one : simopt::list_of(params, "some")) {
      list += place * std::get<std::int64_t>(one);
      place *= 10;
    }
    const double extra = params.count("extra") ? std::visit(Code{}, params.at("extra")) : -1;
    return simopt::Outputs{{"got_list", list},
                           {"got_extra", extra},
                           {"got_whole", std::get<std::int64_t>(params.at("whole"))},
                           {"got_real", std::get<double>(params.at("real"))},
                           {"got_mixed", std::visit(Code{}, params.at("mixed"))},
                           {"got_seed", seed}};
  });
}
