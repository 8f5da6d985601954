functions {
  real skewed_lpdf(real x, real loc) {
    return x < loc ? normal_lpdf(x | loc, 0.5) + log(2.0 / 3) : normal_lpdf(x | loc, 1) + log(4.0 / 3);
  }
}
data { int N; vector[N] y; }
parameters { vector[2] mu; real<lower=0, upper=1> w; }
model {
  mu ~ normal(0, 3);
  for (n in 1:N) target += log_mix(w, skewed_lpdf(y[n] | mu[1]), cauchy_lpdf(y[n] | mu[2], 1));
}
generated quantities { real another = normal_rng(mu[1], 1); }
