// Slow, precise twins of the special functions: Boost.Math in long double, and what it lacks by other routes.
#pragma once

namespace epipipe::math::oracle {

double lgamma(double x);
double digamma(double x);
double polygamma(double x, double order);
double log_rising(double a, double n);
double digamma_rising(double a, double n);
double gamma_cdf(double a, double x);
double gamma_cdf_by_shape(double a, double x);
double beta_cdf(double a, double b, double x);
double beta_cdf_by_shape(double a, double b, double x);

}  // namespace epipipe::math::oracle
