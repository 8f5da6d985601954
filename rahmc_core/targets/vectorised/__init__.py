"""Functions in plain arithmetic, which vectorises. XLA's own call the C library for each entry.

Like XLA's arithmetic, they take a number below 2.2e-308 for zero.
"""
