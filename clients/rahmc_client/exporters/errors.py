"""What the exporters raise."""

from rahmc_client.errors import RahmcError


class ExportError(RahmcError, ValueError):
    """A model cannot be made into a target. The message says why, and what to do."""
