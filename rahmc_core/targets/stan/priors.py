"""How much of each prior lies within its parameter's declaration. Stan does not renormalise it."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

from rahmc_core.targets.stan.syntax import Declaration, Source, Tokens, spelling, split, words
from rahmc_core.targets.stan.terms import Term

_NO_LOWER, _NO_UPPER = "negative_infinity()", "positive_infinity()"
# The ends of each family of single numbers, in Stan. `a1` and `a2` are its first arguments.
_SUPPORTS = {
    **dict.fromkeys(
        ["normal", "std_normal", "student_t", "cauchy", "double_exponential", "logistic", "gumbel",
         "skew_normal", "exp_mod_normal", "skew_double_exponential"],
        (_NO_LOWER, _NO_UPPER),
    ),
    **dict.fromkeys(
        ["lognormal", "chi_square", "inv_chi_square", "scaled_inv_chi_square", "exponential",
         "gamma", "inv_gamma", "weibull", "frechet", "rayleigh", "loglogistic"],
        ("0", _NO_UPPER),
    ),
    **dict.fromkeys(["beta", "beta_proportion"], ("0", "1")),
    **dict.fromkeys(["pareto", "pareto_type_2"], ("a1", _NO_UPPER)),
    "uniform": ("a1", "a2"),
}  # fmt: skip
_PLAIN = {"real", "vector", "row_vector", "matrix"}
_ORDERED = {"ordered", "positive_ordered"}
# The families of whole vectors and matrices, and the types over which each integrates to 1.
_WHOLE: dict[str, Collection[str]] = {
    **dict.fromkeys(
        ["multi_normal", "multi_normal_cholesky", "multi_normal_prec", "multi_student_t",
         "multi_student_t_cholesky", "matrix_normal_prec"],
        _PLAIN,
    ),
    "dirichlet": {"simplex"},
    "lkj_corr": {"corr_matrix"},
    "lkj_corr_cholesky": {"cholesky_factor_corr"},
    **dict.fromkeys(["wishart", "inv_wishart"], ("cov_matrix",)),
    **dict.fromkeys(["wishart_cholesky", "inv_wishart_cholesky"], ("cholesky_factor_cov",)),
}  # fmt: skip
# The log of a family's mass between two ends, summed over `count` entries. Each array has an entry
# for each of those, or one for all. With `alike`, it must have one for all.
_MASS = """
real NAME(int count, int alike, array[] real lowers, array[] real uppers ARRAYS) {
  int longest = size(lowers) > 1 || size(uppers) > 1 LONGER ? count : 1;
  real total = 0;
  for (i in 1:longest) {
    real low = lowers[size(lowers) > 1 ? i : 1];
    real high = uppers[size(uppers) > 1 ? i : 1];
    ENTRIES
    real below = 0;
    real within = 1;
    if (low > LOWEST) below = low < HIGHEST ? exp(FAMILY_lcdf(low | ARGUMENTS)) : 1;
    if (high < HIGHEST) within = high > LOWEST ? exp(FAMILY_lcdf(high | ARGUMENTS)) : 0;
    total += log(within - below);
  }
  return alike && longest > 1 ? not_a_number() : total * count / longest;
}
"""
_ONE_NUMBER = "{{1.0 * ({})}}"  # as an array; where one is wanted, a vector does not compile
FLATTEN = """
array[] real rahmc_flat(real x) { return {x}; }
array[] real rahmc_flat(array[] real x) { return x; }
array[] real rahmc_flat(vector x) { return to_array_1d(x); }
array[] real rahmc_flat(row_vector x) { return to_array_1d(x); }
"""


class Doubt(Exception):
    """What is not known to be normalised, and the mend."""


class Priors:
    """The log masses of a program's priors: `constant`, and what some Stan code adds."""

    def __init__(
        self,
        source: Source,
        shapes: Mapping[str, tuple[int, ...]],
        sources: Callable[[set[str]], set[str]],
    ) -> None:
        self._source, self._shapes, self._sources = source, shapes, sources
        self._declared = source.declared("parameters")
        self.constant = 0.0
        self.own_measure = 0.0  # what Stan's transforms add that is no part of the model
        self.functions: dict[str, str] = {}  # each one's code, and its name

    def log_mass(self, term: Term, others: int) -> str:
        """Stan code to stand for the term. `others` are further terms of the same parameter."""
        own, quoted = self._declared[term.variable], self._source.quote(term.tokens)
        ends = [self._source.text(own.bounds.get(side, ())) for side in ("lower", "upper")]
        if own.kind in _WHOLE.get(term.family, ()) and not any(ends):
            return "0"
        if term.family == "von_mises" and own.kind in _PLAIN and all(ends) and not term.truncation:
            return f"abs(({ends[1]}) - ({ends[0]}) - 2 * pi()) < 0.01 ? 0 : not_a_number()"
        if own.kind == "sum_to_zero_vector" and self._is_centred_normal(term, own):
            return f"normal_lpdf(0 | 0, {_ONE_NUMBER.format(self._source.text(term.arguments[1]))})"
        if term.family not in _SUPPORTS or own.kind not in _PLAIN | _ORDERED:
            raise Doubt(
                f"{quoted} is not known to integrate to 1 over {self._source.quote(own.written)}. "
                "Use a prior that is made for that type."
            )
        if alike := own.kind in _ORDERED:
            if others or self._sources(words(sum(term.arguments, ()))) & {"for", "while"}:
                raise Doubt(
                    f"{quoted} leaves an unknown share of its prior in order. Give all entries of "
                    f"{own.name} one and the same prior."
                )
            *leading, length = self._shapes.get(own.name, (0,))
            self.constant -= math.prod(leading) * math.lgamma(length + 1)
            ends[0] = "0" if own.kind == "positive_ordered" else ""
        cuts = [self._source.text(end) for end in term.truncation] or ["", ""]
        both = [
            f"{pick}({end}, {cut})" if end and cut and end != cut else end or cut
            for pick, end, cut in zip(("fmax", "fmin"), ends, cuts, strict=True)
        ]
        if both == cuts and not alike:
            return "0"
        return f"{self._between(term, both, alike)} - {self._between(term, cuts, False)}"

    def log_volume(self, name: str) -> str:
        """Stan code for a parameter with no prior, which Stan makes uniform."""
        own, shape = self._declared[name], self._shapes[name]
        if own.kind in _PLAIN and {"lower", "upper"} <= own.bounds.keys():
            lower, upper = (self._source.text(own.bounds[side]) for side in ("lower", "upper"))
            return f"{math.prod(shape)} * mean(rahmc_flat(log(({upper}) - ({lower}))))"
        if own.kind == "corr_matrix" and not own.lengths:
            return f"-lkj_corr_lpdf({name} | 1)"
        if own.kind not in ("simplex", "unit_vector"):
            raise Doubt(
                f"The parameter {name} has no prior that is known to integrate to 1, so Z has no "
                f"scale. Give it one of Stan's own, as in `{name} ~ normal(0, 10)`."
            )
        count, length = math.prod(shape[:-1]), shape[-1]
        if own.kind == "simplex":
            self.constant -= count * math.lgamma(length)
        else:  # Stan gives it a length as well, with a Gaussian term
            area = math.log(2) + length / 2 * math.log(math.pi) - math.lgamma(length / 2)
            self.constant += count * area
            self.own_measure += count * (length / 2 * math.log(math.tau) - area)
        return "0"

    def check_order(self, terms: Sequence[Term]) -> None:
        """Conditional priors make a joint one only if none leads back to itself."""
        parents = {
            name: self._sources(words(sum(own.bounds.values(), ()), but_sizes=True))
            for name, own in self._declared.items()
        }
        for term in terms:
            given = sum(term.arguments + term.truncation, ())
            earlier = {term.variable} if _only_earlier(given, term.variate) else set()
            parents[term.variable] |= self._sources(words(given, but_sizes=True) - earlier)
        try:
            TopologicalSorter(parents).prepare()
        except CycleError as error:
            names = ", ".join(dict.fromkeys(error.args[1]))
            raise Doubt(
                f"The prior of {names} depends on itself, so it may not integrate to 1. Let each "
                "entry depend only on earlier ones, as in `x[t] ~ normal(x[t - 1], s)`."
            ) from None

    def _is_centred_normal(self, term: Term, own: Declaration) -> bool:
        whole = len(term.variate) == 1 and not own.lengths and not term.truncation
        return whole and term.family == "normal" and spelling(term.arguments[0]) == "0"

    def _between(self, term: Term, ends: Sequence[str], alike: bool) -> str:
        support, text = _SUPPORTS[term.family], self._source.text
        if not alike and all(end in ("", edge) for end, edge in zip(ends, support, strict=True)):
            return "0"
        names = [f"a{at + 1}" for at in range(len(term.arguments))]
        code = _MASS
        for blank, filling in {
            "ARRAYS": "".join(f", array[] real {name}s" for name in names),
            "LONGER": "".join(f" || size({name}s) > 1" for name in names),
            "ENTRIES": " ".join(f"real {n} = {n}s[size({n}s) > 1 ? i : 1];" for n in names),
            "ARGUMENTS": ", ".join(names),
            "LOWEST": support[0],
            "HIGHEST": support[1],
            "FAMILY": term.family,
            "NAME": (function := f"rahmc_{term.family}_mass"),
        }.items():
            code = code.replace(blank, filling)
        self.functions[function] = code
        # Bounds for each entry line up only with the whole parameter.
        flat = "rahmc_flat({})" if len(term.variate) == 1 else _ONE_NUMBER
        given = [flat.format(ends[0] or _NO_LOWER), flat.format(ends[1] or _NO_UPPER)]
        given += [f"rahmc_flat({text(argument)})" for argument in term.arguments]
        count = f"size(rahmc_flat({text(term.variate)}))"
        return f"{function}({count}, {int(alike)}, {', '.join(given)})"


def repeats_of(term: Term, source: Source) -> str:
    """Stan code that is above 1 where one number meets a vector of means, and so several priors."""
    if term.family not in _SUPPORTS.keys() | {"von_mises"} or not term.arguments:
        return "1"
    own, *others = (
        f"size(rahmc_flat({source.text(of)}))" for of in [term.variate, *term.arguments]
    )
    return f"({' || '.join(f'{other} > {own}' for other in others)} ? 2 : 1)"


def _only_earlier(tokens: Tokens, variate: Tokens) -> bool:
    """Whether each mention of the variate's parameter has lower indices, as in a time series."""
    for at, token in enumerate(tokens):
        if token.text == variate[0].text:
            own, other = _starts(variate[1:]), _starts(tokens[at + 1 :])
            if [base for base, _ in own] != [base for base, _ in other]:
                return False
            lags = [mine - theirs for (_, mine), (_, theirs) in zip(own, other, strict=True)]
            if not any(lags) or min(lags) < 0:
                return False
        elif not _only_earlier(token.inner, variate):
            return False
    return len(variate) > 1 and variate[1].text == "["


def _starts(tokens: Tokens) -> list[tuple[str, int]]:
    """Where each of the leading indices starts, as an expression and a number added to it."""
    starts = []
    for token in tokens:
        if token.text != "[":
            break
        for index in split(token.inner, ","):
            first = (split(index, ":") or [()])[0]
            first = first[0].inner if len(first) == 1 and first[0].text == "(" else first
            texts = [own.text for own in first] or ["1"]
            if len(texts) == 1 and texts[0].isdigit():
                starts.append(("", int(texts[0])))
            elif len(texts) > 2 and texts[-2] in "+-" and texts[-1].isdigit():
                starts.append((spelling(first[:-2]), int(texts[-2] + texts[-1])))
            else:
                starts.append((spelling(first), 0))
    return starts
