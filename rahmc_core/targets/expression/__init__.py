"""Targets written as text: parsed, checked as a graph of shapes, and traced into JAX."""
