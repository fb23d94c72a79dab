// Diagnostics of Markov chains, after Vehtari, Gelman, Simpson, Carpenter and Buerkner (2021), with the
// conventions of ArviZ.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <complex>
#include <cstdint>
#include <limits>
#include <numbers>
#include <numeric>
#include <span>
#include <vector>

namespace epipipe {

/// NaN where a figure is undefined: under four draws a chain, or a value that is not finite. R-hat is also
/// undefined for one chain and for a constant, whose ESS is the number of draws.
struct Convergence {
  double rhat = std::numeric_limits<double>::quiet_NaN();
  double ess_bulk = rhat;
  double ess_tail = rhat;  ///< the smaller of those of the 5% and 95% quantiles
  double mcse_mean = rhat;
};

/// The quantile of ascending values, by linear interpolation.
inline double sorted_quantile(std::span<const double> sorted, double level) {
  if (sorted.empty()) return std::numeric_limits<double>::quiet_NaN();
  const double position = level * static_cast<double>(sorted.size() - 1);
  const auto below = static_cast<size_t>(position);
  const double weight = position - static_cast<double>(below);
  if (weight == 0 || sorted[below] == sorted[below + 1]) return sorted[below];
  return sorted[below] + weight * (sorted[below + 1] - sorted[below]);
}

namespace detail {

inline double mean_of(std::span<const double> values) {
  return std::reduce(values.begin(), values.end()) / static_cast<double>(values.size());
}

inline double variance_of(std::span<const double> values) {
  const double mean = mean_of(values);
  double squares = 0;
  for (const double value : values) squares += (value - mean) * (value - mean);
  return squares / static_cast<double>(values.size() - 1);
}

/// Abramowitz and Stegun 26.2.23, which two of Halley's steps take to full precision.
inline double normal_quantile(double probability) {
  const double tail = std::min(probability, 1 - probability);
  const double t = std::sqrt(-2 * std::log(tail));
  double x = (2.515517 + t * (0.802853 + t * 0.010328)) / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308))) - t;
  for (int step = 0; step < 2; ++step) {
    const double excess = 0.5 * std::erfc(-x / std::numbers::sqrt2) - tail;
    const double newton = excess * std::sqrt(2 * std::numbers::pi) * std::exp(0.5 * x * x);
    x -= newton / (1 + 0.5 * x * newton);
  }
  return probability > 0.5 ? -x : x;
}

/// In place; the length is a power of two.
inline void fourier_transform(std::vector<std::complex<double>>& values) {
  const size_t size = values.size();
  for (size_t i = 1, reversed = 0; i < size; ++i) {
    size_t bit = size / 2;
    for (; (reversed & bit) != 0; bit /= 2) reversed ^= bit;
    reversed ^= bit;
    if (i < reversed) std::swap(values[i], values[reversed]);
  }
  for (size_t half = 1; half < size; half *= 2) {
    const std::complex<double> turn = std::polar(1.0, -std::numbers::pi / static_cast<double>(half));
    for (size_t first = 0; first < size; first += 2 * half) {
      std::complex<double> twiddle = 1;
      for (size_t i = first; i < first + half; ++i, twiddle *= turn) {
        const std::complex<double> odd = values[i + half] * twiddle;
        values[i + half] = values[i] - odd;
        values[i] += odd;
      }
    }
  }
}

/// Chains of equal length, one after another, which it centres in place.
class ChainMoments {
 public:
  ChainMoments(std::span<double> values, size_t length) : values_(values), length_(length) {
    std::vector<double> means;
    for (size_t first = 0; first < values.size(); first += length) {
      const std::span<double> chain = values.subspan(first, length);
      const double mean = means.emplace_back(mean_of(chain));
      for (double& value : chain) value -= mean;
    }
    const double biased = autocovariance(0);
    within_ = biased * static_cast<double>(length) / static_cast<double>(length - 1);
    pooled_ = biased + variance_of(means);
  }

  double rhat() const { return std::sqrt(pooled_ / within_); }

  /// By Geyer's initial monotone sequence of sums of pairs of autocorrelations.
  double effective_size() {
    const auto count = static_cast<double>(values_.size());
    if (pooled_ == 0) return count;
    double even = 1;
    double pair = even + autocorrelation(1);
    double least = pair;
    double sum = 0;
    for (size_t lag = 2; lag + 2 < length_ && pair > 0; lag += 2) {
      least = std::min(least, pair);
      sum += least;
      even = autocorrelation(lag);
      pair = even + autocorrelation(lag + 1);
    }
    const double time = 2 * sum - 1 + (even > 0 || pair >= 0 ? even : 0);
    return count / std::max(time, 1 / std::log10(count));
  }

 private:
  double autocorrelation(size_t lag) { return 1 - (within_ - autocovariance(lag)) / pooled_; }

  /// The mean over chains. Chains that mix need a few lags, and only the others pay for them all.
  double autocovariance(size_t lag) {
    constexpr size_t direct_lags = 128;
    if (lag >= direct_lags) {
      if (all_lags_.empty()) transform_all_lags();
      return all_lags_[lag].real() / static_cast<double>(all_lags_.size() * values_.size());
    }
    double sum = 0;
    for (const double* chain = values_.data(); chain != values_.data() + values_.size(); chain += length_) {
      sum += std::transform_reduce(chain + lag, chain + length_, chain, 0.0);
    }
    return sum / static_cast<double>(values_.size());
  }

  void transform_all_lags() {
    all_lags_.resize(std::bit_ceil(2 * length_));
    for (size_t first = 0; first < values_.size(); first += length_) {
      std::vector<std::complex<double>> spectrum(all_lags_.size());
      std::copy_n(&values_[first], length_, spectrum.begin());
      fourier_transform(spectrum);
      for (size_t i = 0; i < spectrum.size(); ++i) all_lags_[i] += std::norm(spectrum[i]);
    }
    fourier_transform(all_lags_);  // the power is real and even, so this inverts as well
  }

  std::span<double> values_;
  size_t length_;
  double within_ = 0, pooled_ = 0;
  std::vector<std::complex<double>> all_lags_;
};

}  // namespace detail

/// The estimated Bayesian fraction of missing information of one chain's energies.
inline double energy_bfmi(std::span<const double> energies) {
  if (energies.size() < 2) return std::numeric_limits<double>::quiet_NaN();
  double jumps = 0;
  for (size_t i = 1; i < energies.size(); ++i) jumps += std::pow(energies[i] - energies[i - 1], 2);
  return jumps / static_cast<double>(energies.size() - 1) / detail::variance_of(energies);
}

/// Sorts and diagnoses one series after another of the same shape. Each thread needs its own.
class SeriesAnalyser {
 public:
  SeriesAnalyser(size_t chains, size_t draws_per_chain)
      : chains_(chains), draws_(draws_per_chain), half_(draws_per_chain / 2), values_(chains * draws_per_chain) {}

  /// Takes the series first[0], first[stride], ..., chain after chain.
  void load(const double* first, size_t stride = 1) {
    for (size_t i = 0; i < values_.size(); ++i) values_[i] = first[i * stride];
    sort();
  }

  /// Ascending, without NaN.
  std::span<const double> sorted() const { return sorted_; }
  double quantile(double level) const { return sorted_quantile(sorted_, level); }

  /// R-hat and the bulk ESS alone.
  Convergence mixing() {
    if (!diagnosable()) return {};
    split_order();
    Convergence result;
    detail::ChainMoments bulk = normal_scores(ranked_);
    result.ess_bulk = bulk.effective_size();
    if (chains_ > 1) result.rhat = std::max(bulk.rhat(), normal_scores(folded()).rhat());
    return result;
  }

  Convergence convergence() {
    if (!diagnosable()) return {};
    Convergence result = mixing();
    const auto ess_below = [this](double limit) {
      return ess_of([limit](double x) { return x <= limit ? 1.0 : 0.0; });
    };
    result.ess_tail = std::min(ess_below(quantile(0.05)), ess_below(quantile(0.95)));
    const double shift = values_.front();  // makes a constant exactly zero
    const double ess_mean = ess_of([shift](double x) { return x - shift; });
    result.mcse_mean = sorted_.front() == sorted_.back() ? 0 : std::sqrt(detail::variance_of(values_) / ess_mean);
    return result;
  }

 private:
  struct Ranked {
    double value;
    size_t index;
  };

  bool diagnosable() const {
    return chains_ > 0 && half_ >= 2 && sorted_.size() == values_.size() && std::isfinite(sorted_.front()) &&
           std::isfinite(sorted_.back());
  }

  /// The leading 33 bits of a double, in an order that is the numbers' own.
  static uint64_t leading_bits(double value) {
    const auto bits = std::bit_cast<uint64_t>(value + 0.0);
    return (value < 0 ? ~bits : bits | 1ULL << 63U) >> 31U;
  }

  /// A radix sort on the leading bits leaves only short runs to compare, and is several times faster.
  void sort() {
    constexpr unsigned width = 11;
    constexpr uint64_t mask = (1U << width) - 1;
    order_.clear();
    for (size_t i = 0; i < values_.size(); ++i) {
      if (!std::isnan(values_[i])) order_.push_back({values_[i], i});
    }
    spare_.resize(order_.size());
    for (unsigned shift = 0; shift < 3 * width; shift += width) {
      std::array<uint32_t, mask + 1> starts{};
      for (const Ranked& entry : order_) ++starts[leading_bits(entry.value) >> shift & mask];
      std::exclusive_scan(starts.begin(), starts.end(), starts.begin(), 0U);
      for (const Ranked& entry : order_) spare_[starts[leading_bits(entry.value) >> shift & mask]++] = entry;
      order_.swap(spare_);
    }
    for (auto first = order_.begin(), last = first; first != order_.end(); first = last) {
      const uint64_t bits = leading_bits(first->value);
      while (last != order_.end() && leading_bits(last->value) == bits) ++last;
      if (last - first > 1) std::sort(first, last, [](const Ranked& a, const Ranked& b) { return a.value < b.value; });
    }
    sorted_.resize(order_.size());
    for (size_t i = 0; i < order_.size(); ++i) sorted_[i] = order_[i].value;
  }

  /// The order again, by position in the half chains, which leave out the middle draw of an odd number.
  void split_order() {
    ranked_ = order_;
    if (draws_ % 2 == 0) return;
    std::erase_if(ranked_, [this](const Ranked& entry) { return entry.index % draws_ == half_; });
    for (Ranked& entry : ranked_) entry.index -= (entry.index + half_) / draws_;
  }

  /// The distances from the median, ascending: a merge of the two halves of the order.
  const std::vector<Ranked>& folded() {
    size_t below = ranked_.size() / 2;
    size_t above = below;
    const double median = (ranked_[below - 1].value + ranked_[above].value) / 2;
    spare_.resize(ranked_.size());
    for (Ranked& entry : spare_) {
      const bool upward =
          below == 0 || (above < ranked_.size() && ranked_[above].value - median < median - ranked_[below - 1].value);
      entry = ranked_[upward ? above++ : --below];
      entry.value = std::abs(entry.value - median);
    }
    return spare_;
  }

  /// Ties share the score of their mean rank.
  detail::ChainMoments normal_scores(const std::vector<Ranked>& order) {
    const size_t count = order.size();
    for (size_t halves = scores_.size(); halves < 2 * count - 1; ++halves) {
      const double rank = 1 + static_cast<double>(halves) / 2;
      const double probability = (rank - 0.375) / (static_cast<double>(count) + 0.25);
      scores_.push_back(halves == count - 1 ? 0 : detail::normal_quantile(probability));
    }
    work_.resize(count);
    for (size_t first = 0, last = 0; first < count; first = last) {
      while (last < count && order[last].value == order[first].value) ++last;
      for (size_t i = first; i < last; ++i) work_[order[i].index] = scores_[first + last - 1];
    }
    return {work_, half_};
  }

  template <class Map>
  double ess_of(const Map& map) {
    for (size_t part = 0; part < 2 * chains_; ++part) {
      const double* first = &values_[part / 2 * draws_ + part % 2 * (draws_ - half_)];
      std::transform(first, first + half_, &work_[part * half_], map);
    }
    return detail::ChainMoments(work_, half_).effective_size();
  }

  size_t chains_, draws_, half_;
  std::vector<double> values_, sorted_, scores_, work_;
  std::vector<Ranked> order_, ranked_, spare_;
};

}  // namespace epipipe
