"""A Stan program's twin for the search, whose ODE solvers give up early.

The search tries absurd values, at which an equation is stiff and a solver takes a million steps.
Chains always use the program as it was written.
"""

import re

# For each output time. Ordinary problems take tens; this many cost a millisecond or two.
MOST_STEPS = 1000
_CALL = re.compile(r"\b(integrate_)?ode_(rk45|ckrk|bdf|adams)(_tol)?\s*\(")
_EXPLICIT = re.compile(r"\b((integrate_)?ode_(rk45|ckrk)(_tol)?|integrate_1d)\s*\(")
_IMPLICIT = re.compile(
    r"\b((integrate_)?ode_(bdf|adams|adjoint)|dae|algebra_solver|solve_(newton|powell))\w*\s*\("
)
_NOT_CODE = re.compile(r'"[^"]*"|//[^\n]*|/\*.*?\*/', re.DOTALL)
_DEFAULT_TOLERANCE = {"rk45": "1e-6", "ckrk": "1e-6", "bdf": "1e-10", "adams": "1e-10"}


def count_solvers(code: str) -> tuple[int, int]:
    """The calls of explicit and of implicit solvers that a gradient has to pay for."""
    code = re.split(r"\bgenerated\s+quantities\b", _NOT_CODE.sub(" ", code))[0]
    return len(_EXPLICIT.findall(code)), len(_IMPLICIT.findall(code))


def with_fewer_steps(code: str) -> str | None:
    """None if the program, which Stan must have accepted, solves no ODE."""
    code = _NOT_CODE.sub(lambda found: '""' if found[0].startswith('"') else " ", code)
    calls = list(_CALL.finditer(code))
    for call in reversed(calls):
        older, method, controlled = call.groups()
        arguments, end = _arguments(code, call.end())
        place = 7 if older else 4  # of the two tolerances and the most steps
        if controlled or (older and len(arguments) > place):
            arguments[place + 2] = (
                f"{'fmin' if older else 'min'}({arguments[place + 2]}, {MOST_STEPS})"
            )
        else:
            arguments[place:place] = [*[_DEFAULT_TOLERANCE[method]] * 2, str(MOST_STEPS)]
        name = f"integrate_ode_{method}" if older else f"ode_{method}_tol"
        code = f"{code[: call.start()]}{name}({','.join(arguments)}{code[end:]}"
    return code if calls else None


def _arguments(code: str, start: int) -> tuple[list[str], int]:
    """Those of the call that opens before `start`, and the place of its closing bracket."""
    arguments, depth = [], 0
    for at, letter in enumerate(code[start:], start):
        if depth == 0 and letter in ",)":
            arguments.append(code[start:at])
            start = at + 1
            if letter == ")":
                break
        depth += (letter in "([{") - (letter in ")]}")
    return arguments, start - 1
