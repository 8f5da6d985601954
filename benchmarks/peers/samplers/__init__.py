"""The contestants. Each module offers `for_mixture`, `for_posterior` or both; see `race`."""
