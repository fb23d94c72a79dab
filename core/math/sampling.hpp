// Random variates as pure functions. `key` is a whole number below 2^52 that stands for one independent
// stream. Equal keys with nearby arguments give nearby results wherever the method allows, so that scenarios
// share their noise. Arguments outside the domain, or not finite, give NaN.
#pragma once

namespace epipipe::math {

/// A new key from a key and any whole number.
double mix_key(double key, double part);

/// Strictly between 0 and 1.
double draw_uniform(double key);
/// With rate 1.
double draw_gamma(double key, double shape);
double draw_poisson(double key, double mean);
double draw_binomial(double key, double trials, double probability);

}  // namespace epipipe::math
