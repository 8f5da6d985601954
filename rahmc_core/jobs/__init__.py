"""A job from end to end: its checks, its tasks, when it stops, and running one locally."""
