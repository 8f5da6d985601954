data { int N; vector[N] y; }
parameters { array[2] simplex[2] moves; ordered[2] mu; }
model {
  vector[2] forward = rep_vector(log(0.5), 2);
  mu ~ normal(0, 2);
  for (n in 1:N) {
    vector[2] next;
    for (k in 1:2)
      next[k] = log_sum_exp(forward + log([moves[1, k], moves[2, k]]')) + normal_lpdf(y[n] | mu[k], 1);
    forward = next;
  }
  target += log_sum_exp(forward);
}
