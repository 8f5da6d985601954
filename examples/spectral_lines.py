"""How many emission lines does a spectrum have? One run gives the probability of each count.

Lines past `count` are switched off, and follow their priors: `python examples/spectral_lines.py`.
"""

import numpy as np

import rahmc

MOST_LINES = 3
wavelength = np.linspace(650, 660, 120)  # nm
random = np.random.default_rng(5)
flux = random.normal(size=len(wavelength))
for centre, height in [(656.3, 6.0), (658.3, 2.2)]:
    flux += height * np.exp(-(((wavelength - centre) / 0.12) ** 2) / 2)

target = rahmc.expression(
    "sum(normal_logpdf(flux, _spectrum, 1)) + sum(half_normal_logpdf(height, 4))"
    f" + sum(uniform_logpdf(centre, 650, 660)) - log({MOST_LINES + 1})",
    parameters={
        "count": {"integer": True, "lower": 0, "upper": MOST_LINES},
        "centre": {"shape": [MOST_LINES], "lower": 650, "upper": 660},
        "height": {"shape": [MOST_LINES], "lower": 0},
    },
    data={"wavelength": wavelength, "flux": flux, "line": np.arange(MOST_LINES)},
    derived={
        "_profiles": "exp(-((wavelength - centre[:, None]) / 0.12)**2 / 2)",
        "_spectrum": "((line < count) * height) @ _profiles",
    },
)

if __name__ == "__main__":
    result = rahmc.sample(target, seed=1)
    counts = result.posterior["count"].values
    for count in range(MOST_LINES + 1):
        print(f"{count} lines: probability {(counts == count).mean():.3f}")
