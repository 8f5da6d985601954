# Three clusters among the velocities, in km/s, of 82 galaxies in the Corona Borealis region.
# Data: Postman, Huchra and Geller (1986), as analysed by Roeder (1990).
#
#   rahmc run examples/galaxies.yaml --data examples/galaxies.csv
#
# The third cluster may be narrow, at 33000, or a wide tail of the second, with no valley between.
# Nothing orders the clusters, so the fit appears under 6 labellings, which are one solution.
name: galaxies
seed: 1
draws: 2000
stop: {max_draws: 20000}  # more draws, if the chains do not agree by then
target:
  kind: expression
  parameters:
    mu: {shape: [3]}
    sigma: {shape: [3], lower: 0}
    weight: {shape: [3], constraint: simplex}
  derived:
    centres: sort(mu)  # the same under every labelling
  log_density: |
    sum(logsumexp(log(weight) + normal_logpdf(velocity[:, None], mu, sigma), axis=1))
    + sum(normal_logpdf(mu, 20000, 10000))
    + sum(lognormal_logpdf(sigma, log(2000), 0.5))
    + dirichlet_logpdf(weight, [2, 2, 2])
