"""The failure of a caller's likelihood or prior transform, in words that outlive its process."""

import traceback

_SHOWN_FRAMES = 12


class LikelihoodError(Exception):
    """A user's function failed. The message has the point and the traceback."""


def raised(culprit: str, error: BaseException, point: str) -> LikelihoodError:
    frames = "".join(traceback.format_tb(error.__traceback__)[1:][-_SHOWN_FRAMES:])
    cause = f"{type(error).__name__}: {str(error)[:1000]}"
    return LikelihoodError(f"{culprit} raised {cause} at {point}\n{frames}".rstrip())
