"""Pure functions that move a chain. They take their random numbers and settings as arguments."""
