functions {
  vector flow(real t, vector x, vector k) { return [-k[1] * x[1], k[1] * x[1] - k[2] * x[2]]'; }
}
data { int N; array[N] real t; vector[N] y; }
parameters { vector<lower=0>[2] k; }
model {
  array[N] vector[2] x = ode_rk45(flow, [3, 0]', 0, t, k);
  k ~ lognormal(-1, 0.5);
  for (n in 1:N) y[n] ~ normal(x[n, 2], 2);
}
