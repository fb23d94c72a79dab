#include "core/model/marginal.hpp"

#include <algorithm>
#include <epipipe/function.hpp>
#include <vector>

namespace epipipe::model {

class MarginalDensity::Workspace {
 public:
  explicit Workspace(const MarginalDensity& density)
      : marginal_(*density.marginal_),
        prior_(density.prior_),
        prior_gradient_(derivative(density.prior_, EPI_REVERSE)),
        coordinates_(prior_.input_size(0)),
        parameters_(prior_.output_size(1)),
        slopes_(parameters_.size()),
        filter_(marginal_.open(marginal_.self)) {
    if (filter_ == nullptr) throw std::bad_alloc();
  }
  Workspace(const Workspace&) = delete;
  Workspace& operator=(const Workspace&) = delete;
  ~Workspace() { marginal_.close(marginal_.self, filter_); }

  void call(const double* const* inputs, double* const* outputs, bool with_gradient) {
    if (inputs[0] != nullptr) std::copy_n(inputs[0], coordinates_.size(), coordinates_.begin());
    std::array<double, EPI_DENSITY_TERMS> terms{};
    prior_({coordinates_.data()}, {terms.data(), parameters_.data()});
    terms[EPI_LOG_LIKELIHOOD] =
        marginal_.log_likelihood(marginal_.self, filter_, parameters_.data(), with_gradient ? slopes_.data() : nullptr);
    if (outputs[0] != nullptr) std::ranges::copy(terms, outputs[0]);
    if (!with_gradient) return;
    if (inputs[1] != nullptr) std::copy_n(inputs[1], weights_.size(), weights_.begin());
    for (double& slope : slopes_) slope *= weights_[EPI_LOG_LIKELIHOOD];
    prior_gradient_({coordinates_.data(), weights_.data(), slopes_.data()}, {nullptr, nullptr, outputs[1]});
  }

 private:
  const epi_marginal& marginal_;
  Caller prior_, prior_gradient_;
  std::vector<double> coordinates_, parameters_, slopes_;
  std::array<double, EPI_DENSITY_TERMS> weights_{};
  void* filter_;
};

MarginalDensity::MarginalDensity(const epi_function* prior, const epi_marginal& marginal)
    : prior_(prior),
      marginal_(&marginal),
      input_sizes_{prior->input_sizes[0], EPI_DENSITY_TERMS},
      output_sizes_{EPI_DENSITY_TERMS, prior->input_sizes[0]} {
  value_ = {
      sizeof(epi_function), this, 1, input_sizes_.data(), 1, output_sizes_.data(), nullptr, nullptr, nullptr, nullptr};
  value_.open = [](const epi_function* function) -> void* {
    try {
      return new Workspace(*static_cast<const MarginalDensity*>(function->self));
    } catch (const std::exception&) {
      return nullptr;
    }
  };
  value_.close = [](const epi_function*, void* workspace) { delete static_cast<Workspace*>(workspace); };
  value_.call = [](const epi_function* function, void* workspace, const double* const* inputs, double* const* outputs) {
    static_cast<Workspace*>(workspace)->call(inputs, outputs, function->input_count == 2);
  };
  value_.derive = [](const epi_function* function, int32_t direction, uint32_t inputs, size_t width) {
    const bool is_gradient = function->input_count == 1 && direction == EPI_REVERSE && inputs == 1 && width == 1;
    return is_gradient ? &static_cast<const MarginalDensity*>(function->self)->gradient_ : nullptr;
  };
  gradient_ = value_;
  gradient_.input_count = gradient_.output_count = 2;
}

}  // namespace epipipe::model
