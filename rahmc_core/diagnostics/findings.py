"""What a check of the draws has to say."""

from typing import NamedTuple


class Finding(NamedTuple):
    code: str
    message: str
    fails: bool = True  # False for a caution that leaves the verdict alone
    variable: str | None = None  # that shows it best
    column: int = 0  # in that variable, flattened
