"""Estimates of log Z, the integral of the density."""
