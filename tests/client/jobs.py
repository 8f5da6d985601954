"""Jobs that the tests of the client and the command line share, so that each compiles once."""

NORMAL = {
    "kind": "expression",
    "parameters": {"mu": {"shape": [2]}},
    "data": {"y": [1.0, 3.0]},
    "derived": {"total": "sum(mu)"},
    "log_density": "sum(normal_logpdf(y, mu, 1))",
}
HMC = {"tuning": "fixed", "step_size": 0.3, "friction": 0, "steps": 4}
QUICK = {"target": NORMAL, "sampler": HMC, "chains": 2, "warmup": 50, "draws": 1000, "seed": 1}
CRAWLING = QUICK | {"sampler": HMC | {"step_size": 1e-4}, "draws": 100}
ENDLESS = QUICK | {"thin": 100, "draws": 1_000_000}
IMPOSSIBLE = QUICK | {"target": NORMAL | {"data": {"y": [1e200, 1e200]}}}

# A quarter of the mass is at -10 and the rest at 10.
TWO_MODES = {
    "target": {
        "kind": "expression",
        "parameters": {"x": {}},
        "log_density": "logaddexp(normal_logpdf(x, -10, 1), log(3) + normal_logpdf(x, 10, 1))",
    },
    "seed": 1,
}
