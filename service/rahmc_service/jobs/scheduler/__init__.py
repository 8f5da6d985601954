"""Taking jobs through their segments, with the workers shared fairly among them."""

from rahmc_service.jobs.scheduler.run import Run, Workshop

__all__ = ["Run", "Workshop"]
