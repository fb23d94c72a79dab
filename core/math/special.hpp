// Elementary and special functions of one point. None throws; outside its domain each gives NaN, and a NaN
// argument comes back with its payload, which is how a missing datum keeps its name (see graph/missing.hpp).
#pragma once

namespace epipipe::math {

double exp(double x);
double expm1(double x);
double log(double x);
double log1p(double x);
double tanh(double x);
/// 1 / (1 + exp(-x)).
double logistic(double x);

/// For x > 0.
double lgamma(double x);
double digamma(double x);
/// The derivative of digamma of that order, from 1 on.
double polygamma(double x, double order);
/// lgamma(a + n) - lgamma(a) for a > 0 and n >= 0, accurate however large a is.
double log_rising(double a, double n);
/// digamma(a + n) - digamma(a), likewise.
double digamma_rising(double a, double n);

double normal_cdf(double x);
/// Accurate far into the lower tail.
double normal_log_cdf(double x);
double normal_quantile(double p);

/// The regularised lower incomplete gamma function P(a, x); 0 for x <= 0.
double gamma_cdf(double a, double x);
/// dP/da.
double gamma_cdf_by_shape(double a, double x);
double gamma_quantile(double a, double p);

/// The regularised incomplete beta function I_x(a, b); 0 for x <= 0 and 1 for x >= 1.
double beta_cdf(double a, double b, double x);
/// dI/da.
double beta_cdf_by_shape(double a, double b, double x);
double beta_quantile(double a, double b, double p);

}  // namespace epipipe::math
