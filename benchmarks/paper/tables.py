"""Results as tables. A figure is the median over the seeds unless its heading says otherwise."""

import numpy as np

from benchmarks.paper.markdown import markdown_table
from benchmarks.paper.results import Result
from benchmarks.paper.scores import Scores


def results_table(title: str, results: list[Result]) -> str:
    mixture = results[0].case.target.is_mixture
    accuracy = ["W2", "Weight error (worst)"] if mixture else ["W2²", "Lag-1 autocorrelation"]
    header = ["Target", "Method", "Published", *accuracy, "Accepted", "Gradients", "CPU s"]
    rows = [
        [
            "" if row else case.label,
            method,
            str(case.published.get(method, "")),
            *(_mixture_accuracy(scores) if mixture else _gaussian_accuracy(scores)),
            _median(scores.acceptance, ".0%"),
            _median(scores.gradients, ".0f"),
            # The first seed's time includes compiling.
            _median(scores.seconds[1:] if len(scores.seconds) > 1 else scores.seconds, ".2f"),
        ]
        for case, by_method in results
        for row, (method, scores) in enumerate(by_method.items())
    ]
    return markdown_table(title, header, rows)


def _mixture_accuracy(scores: Scores) -> list[str]:
    errors = scores.weight_error
    return [_median(scores.w2, ".2f"), f"{np.median(errors):.3f} ({errors.max():.3f})"]


def _gaussian_accuracy(scores: Scores) -> list[str]:
    # The paper's figures in this table are the cost of transport, without its root.
    return [_median(scores.w2**2, ".2f"), _median(scores.lag_one, "z.2f")]


def _median(values: np.ndarray, form: str) -> str:
    return "" if np.isnan(values).all() else format(np.median(values), form)
