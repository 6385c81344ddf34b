// queue ADDRESS STUDY

#include <simopt/client.h>

#include <algorithm>
#include <iostream>
#include <random>

simopt::Outputs simulate(const simopt::Params& params, std::int32_t seed) {
  std::mt19937 random(seed);
  std::exponential_distribution<> draw;
  std::vector<double> free(std::get<std::int64_t>(params.at("servers")));
  const double speed = std::get<double>(params.at("speed"));
  double now = 0, spent = 0;
  for (int customer = 0; customer < 500; ++customer) {
    now += draw(random) / 2;
    double& first = *std::min_element(free.begin(), free.end());
    first = std::max(now, first) + draw(random) / speed;
    spent += first - now;
  }
  return {{"flow_time", spent / 500}};
}

int main(int count, char** arguments) try {
  if (count != 3) throw std::invalid_argument("usage: queue ADDRESS STUDY");
  auto session = simopt::Client(arguments[1]).open(arguments[2]);
  session.work(simulate);
  const auto result = session.result();
  const auto best = simopt::params_of(result.params());
  std::cout << std::get<std::int64_t>(best.at("servers")) << " servers of speed "
            << std::get<double>(best.at("speed")) << " cost " << result.objective().mean() << '\n';
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
