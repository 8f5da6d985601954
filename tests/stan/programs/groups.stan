data { int N; vector[N] y; }
parameters { real mu; real<lower=0> tau; vector[N] z; }
transformed parameters { vector[N] theta = mu + tau * z; }
model {
  mu ~ normal(0, 5);
  tau ~ normal(0, 2);
  z ~ std_normal();
  y ~ normal(theta, 2);
}
