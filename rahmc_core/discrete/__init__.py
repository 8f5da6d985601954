"""The sampler for a model with integer parameters. Each chain is a ladder of tempered replicas.

Descents cannot find modes along integers, so the ladder does the search, and its round trips are
what vouches for the result. `scans.run_scans` is the method in one place.
"""
