"""Does this star have no planet, one or two? Its radial velocities are simulated with one.

Each model keeps every constant of its priors and likelihood, so that Z is its marginal
likelihood. With a service running: `python examples/planets.py`.
"""

import numpy as np

from rahmc_client import Client, expression

random = np.random.default_rng(4)
day = np.sort(random.uniform(0, 150, 32))
velocity = 5 * np.sin(2 * np.pi * day / 11.3 + 1) + random.normal(0, 2, len(day))


def circular_orbits(planets):
    parameters = {"offset": {}}
    derived = {"_signal": "0"}
    prior = "normal_logpdf(offset, 0, 10)"
    if planets:
        parameters |= {
            "period": {"shape": [planets], "lower": 2, "upper": 200},
            "amplitude": {"shape": [planets], "lower": 0},
            "phase": {"shape": [planets], "lower": 0, "upper": 2 * np.pi, "periodic": True},
        }
        derived["_signal"] = "sin(2 * pi * (day[:, None] - 75) / period + phase) @ amplitude"
        # The period is uniform in its logarithm, the phase uniform, and the amplitude Rayleigh.
        prior += " - sum(log(period * log(100)) + log(2 * pi))"
        prior += " + sum(log(amplitude / 25) - amplitude**2 / 50)"
    derived["_each"] = "normal_logpdf(velocity, offset + _signal, 2)"
    data = {"day": day, "velocity": velocity}
    return expression(f"sum(_each) + {prior}", parameters, data, derived, log_likelihood="_each")


if __name__ == "__main__":
    client = Client()
    names = ["no planet", "one planet", "two planets"]
    jobs = {name: client.submit(circular_orbits(n), seed=1) for n, name in enumerate(names)}
    table = client.compare(jobs)
    print(table[["log_z", "log_z_error", "probability", "probability_error"]].round(3))

    period = jobs["one planet"].summary()["modes"][0]["variables"]["period"]
    print(f"the period is {period['mean'][0]:.2f} +- {period['sd'][0]:.2f} days")
