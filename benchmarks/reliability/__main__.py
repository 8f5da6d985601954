"""Run with `python -m benchmarks.reliability`."""

from benchmarks.reliability.runs import main

main()
