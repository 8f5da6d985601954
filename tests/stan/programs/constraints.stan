parameters {
  real<lower=-1, upper=2> a;
  real<lower=a> b;
  real<offset=3, multiplier=2> c;
  simplex[3] s;
  ordered[3] o;
  positive_ordered[2] p;
  unit_vector[3] u;
  sum_to_zero_vector[3] z;
  cholesky_factor_corr[3] L;
  cov_matrix[2] S;
  array[2] matrix[2, 3] m;
}
model {
  b ~ normal(a, 2);
  c ~ student_t(4, 0, 3);
  s ~ dirichlet([1, 2, 3]');
  o ~ normal(z, 1);
  p ~ gamma(2, 1);
  target += 3 * u[1];
  z ~ std_normal();
  L ~ lkj_corr_cholesky(2);
  S ~ wishart(4, identity_matrix(2));
  for (i in 1:2) to_vector(m[i]) ~ normal(i, 1);
}
