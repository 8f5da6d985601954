"""The service under load: `python -m benchmarks.service [--quick]`, from the repository root."""
