"""Reproduce the tables and figures of the RAHMC paper."""

import argparse
from pathlib import Path

from benchmarks.paper import figures
from benchmarks.paper.cases import LOW, METHODS, TABLES, UNIMODAL, Table
from benchmarks.paper.energy import drift_table, energy_drifts
from benchmarks.paper.markdown import machine
from benchmarks.paper.results import gather
from benchmarks.paper.runs import Size
from benchmarks.paper.tables import results_table

_TRAJECTORIES, _QUICK_TRAJECTORIES = 1000, 30


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument(
        "--quick", action="store_true", help="one short run on each table's first target"
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("build/paper"),
        metavar="DIR",
        help="for tables.md and the figures; a full run resumes from DIR/runs (%(default)s)",
    )
    parser.add_argument(
        "--skip", choices=METHODS, action="append", default=[], help="leave out; may repeat"
    )
    arguments = parser.parse_args()
    quick, out = arguments.quick, arguments.out
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"--out: cannot make {out} ({error.strerror}); give a writable directory")

    methods = set(METHODS) - set(arguments.skip)
    saved = None if quick else out / "runs"
    results = {
        table.title: gather(_shortened(table) if quick else table, methods, saved)
        for table in TABLES
    }
    drifts = energy_drifts(_QUICK_TRAJECTORIES if quick else _TRAJECTORIES)

    tables = [results_table(title, rows) for title, rows in results.items()]
    report = "\n".join([machine(), *tables, drift_table(drifts)])
    print(report)
    (out / "tables.md").write_text(report, encoding="utf-8")
    for name, figure in {
        "energy": figures.energy_figure(drifts),
        "traces": figures.trace_figure(results[LOW.title]),
        "autocorrelation": figures.autocorrelation_figure(results[UNIMODAL.title]),
    }.items():
        figures.save(figure, out / f"paper-{name}.png")


def _shortened(table: Table) -> Table:
    return table._replace(cases=[table.cases[0]._replace(size=Size(300, 1000), seeds=1)])


if __name__ == "__main__":
    main()
