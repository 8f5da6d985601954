"""Measurements of rahmc. Run each from the root of the checkout; see docs/benchmarks.md."""
