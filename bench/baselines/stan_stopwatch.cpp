// Stands in for CmdStan's main: prints the CPU seconds of one gradient, with no sampler around it.
// Usage: PROGRAM DATA.json POINT.json
#include <ctime>
#include <fstream>
#include <iostream>
#include <stan/io/json/json_data.hpp>
#include <stan/model/gradient.hpp>
#include <stan/model/model_base.hpp>

stan::model::model_base& new_model(stan::io::var_context& data, unsigned int seed, std::ostream* messages);

int main(int argc, char** argv) {
  if (argc != 3) return 2;
  std::ifstream data_file(argv[1]);
  std::ifstream point_file(argv[2]);
  stan::json::json_data data(data_file);
  const stan::json::json_data parameters(point_file);
  const stan::model::model_base& model = new_model(data, 1, &std::cerr);
  Eigen::VectorXd point(model.num_params_r());
  model.transform_inits(parameters, point, &std::cerr);

  double value = 0;
  Eigen::VectorXd gradient;
  size_t batch = 1;
  double elapsed = 0;
  while (elapsed < 0.2) {
    batch *= 2;
    const std::clock_t before = std::clock();
    for (size_t i = 0; i < batch; ++i) stan::model::gradient(model, point, value, gradient);
    elapsed = static_cast<double>(std::clock() - before) / CLOCKS_PER_SEC;
  }
  std::cout << elapsed / static_cast<double>(batch) << '\n';
  return std::isfinite(value) ? 0 : 1;
}
