"""A plugin whose error looks like HTML."""

COMPLAINT = "<img src=x onerror=alert(1)> is <b>out of reach"


def touchy(x, reach):
    if abs(x) > reach:
        raise RuntimeError(COMPLAINT)
    return -(x**2) / 2, {"x": -x}
