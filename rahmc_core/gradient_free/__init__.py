"""The sampler for a density that has no gradient: few calls, made many at once, in plain NumPy.

It never calls the density itself. Each step takes the answers to one batch and asks for the next,
so the draws are the same whoever evaluates the rows. `warmup.step` is the method in one place.
"""
