"""Time to a right answer with log Z, on real kinds of problem, beside tempering and nesting."""
