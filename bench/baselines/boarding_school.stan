// The model of examples/boarding_school, as a baseline. Both solve the same three equations.
functions {
  vector slope(real t, vector y, real beta, real gamma, data real N) {
    real infection = beta * y[1] * y[2] / N;
    real recovery = gamma * y[2];
    return [-infection, infection - recovery, recovery]';
  }
}
data {
  int days;
  array[days] int in_bed;
  real N, tolerance;
}
transformed data {
  array[days] real times = linspaced_array(days, 1, days);
}
parameters {
  real<lower=0> beta, gamma, phi_inv;
}
model {
  array[days] vector[3] y = ode_rk45_tol(slope, [N - 1, 1, 0]', 0, times, tolerance, tolerance, 100000, beta, gamma, N);
  beta ~ normal(2, 1);
  gamma ~ normal(0.4, 0.5);
  phi_inv ~ exponential(5);
  in_bed ~ neg_binomial_2(y[:, 2], 1 / phi_inv);
}
