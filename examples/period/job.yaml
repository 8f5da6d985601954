# The period of a variable star from star.csv, which is simulated with a period of 3.2 days.
# It is seen once a night, so the frequency f has an alias at 1 - f: a period of 1.45 days
# fits nearly as well, and the posterior has a mode at each.
name: period
seed: 1
target:
  kind: expression
  parameters:
    frequency: {lower: 0.05, upper: 0.95}
    level: {}
    a: {}
    b: {}
    noise: {lower: 0}
  derived:
    period: 1 / frequency
    _phase: 2 * pi * frequency * (day - mean(day))
  log_density: |
    sum(normal_logpdf(magnitude, level + a * sin(_phase) + b * cos(_phase), noise))
    + uniform_logpdf(frequency, 0.05, 0.95) + normal_logpdf(level, 12, 1)
    + normal_logpdf(a, 0, 0.5) + normal_logpdf(b, 0, 0.5)
    + half_normal_logpdf(noise, 0.3)
