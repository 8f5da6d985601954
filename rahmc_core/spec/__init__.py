"""The job as users write it."""
