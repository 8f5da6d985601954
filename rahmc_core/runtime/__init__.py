"""What every stage runs on: JAX, compiled programs, random streams, pacing and packed states."""
