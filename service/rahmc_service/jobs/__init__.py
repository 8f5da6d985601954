"""A job's life in the service: intake, the scheduler and summaries."""
