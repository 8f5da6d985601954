"""Whether a program's density integrates to its marginal likelihood, and what it lacks.

It is trusted if it is made of Stan's own densities: one prior for each entry of a parameter, and
at most one term for each observation. Rather than follow its loops and indices, we run twins:

- with every constant kept, which shows what `~` dropped;
- with each density replaced by a sum of new parameters, all zero, that stand for the entries of
  its variate. The gradient counts each entry's terms, and the value is whatever else was added;
- with each prior replaced by its mass within the declared bounds.
"""

import re
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rahmc_core.spec.base import Json, JsonObject
from rahmc_core.spec.normalisation import Normalisation
from rahmc_core.spec.observations import digests
from rahmc_core.targets.stan import syntax
from rahmc_core.targets.stan.priors import FLATTEN, Doubt, Priors, repeats_of
from rahmc_core.targets.stan.solvers import with_fewer_steps
from rahmc_core.targets.stan.syntax import Declaration, Edit, Source, spelling, words
from rahmc_core.targets.stan.terms import Term, picked_from, terms_in, with_constants

_BLOCKS = ("transformed parameters", "model")
# A constant typed to three places is right, and log Z's own error is larger.
_TOLERANCE = 2e-3
_PRECISION = 1e-11  # of a log density, as a share of it
_FAR = 10  # how much further out than Stan's starting points a transformed parameter is tried
_TOTALS = "".join(
    f"real rahmc_total({kind} x) {{ return {total}; }}\n"
    for kinds, total in {
        ("real",): "x",
        ("vector", "row_vector", "matrix", "array[] real"): "sum(x)",
        ("array[,] real",): "sum(to_array_1d(x))",
    }.items()
    for kind in kinds
) + "".join(
    f"real rahmc_total(array[] {kind} x) {{ real t = 0; for (i in 1:size(x)) t += sum(x[i]); "
    "return t; }\n"
    for kind in ("vector", "row_vector", "matrix")
)
# A value that overflowed or was rounded to an edge says nothing of the model.
_OUT_OF_BOUNDS = re.compile(r" is (?![01],|-?0,)-?\d[\d.e+-]*, but must")


class Measured(NamedTuple):
    """A program at the same few positions as its twins, with any further parameters at zero."""

    values: np.ndarray  # NaN where it is rejected
    rejections: list[str]
    slopes: dict[str, np.ndarray]  # for each further parameter, a row for each position


# From a program's code, and how far out to try it. Raises Doubt if it cannot be run.
Measure = Callable[[str, float], Measured]


class Audit:
    def __init__(
        self,
        source: Source,
        data: JsonObject,
        shapes: Mapping[str, tuple[int, ...]],
        measure: Measure,
    ) -> None:
        self._source, self._data, self._shapes, self._measure = source, data, shapes, measure
        self._parameters, self._given = source.declared("parameters"), source.declared("data")
        self._statements = source.statements(*_BLOCKS)
        self._sources = syntax.dependence(
            source.statements("transformed data", *_BLOCKS), but_sizes=True
        )
        self._priors, self._likelihoods = self._sorted_terms()
        self.observations: dict[str, str] | None = None

    def normalisation(self, written: Measured) -> Normalisation:
        dropped = 0.0
        try:
            dropped = self._dropped(written)
            return Normalisation(correction=dropped - self._log_mass(written))
        except Doubt as doubt:
            return Normalisation(correction=dropped, doubt=str(doubt)[:2000])

    def _varies(self, tokens: syntax.Tokens) -> bool:
        return not self._sources(words(tokens, but_sizes=True)).isdisjoint(self._parameters)

    def _picked(self, term: Term, declared: Mapping[str, Declaration]) -> Declaration | None:
        """The variable of which the variate is some entries, chosen by the data alone."""
        token = picked_from(term.variate)
        if token is None or (own := declared.get(token.text)) is None:
            return None
        indices = self._sources(words(term.variate, but_sizes=True) - {token.text})
        is_plain = not own.kind.startswith(("tuple", "complex"))
        return own if is_plain and indices.isdisjoint(self._parameters) else None

    def _sorted_terms(self) -> tuple[list[Term], list[Term]]:
        """The priors, and the terms of observations. Any other stays in the twins as it is."""
        own = {name.rpartition("_")[0] for name in self._source.functions()} | {"lkj_cov"}
        terms = [term for term in terms_in(self._statements) if term.family not in own]
        densities = [term for term in terms if not term.is_cumulative]
        priors = [term for term in densities if self._picked(term, self._parameters)]
        likelihoods = [term for term in densities if not self._varies(term.variate)]
        # A cumulative term normalises a prior, or else censors or truncates the observations.
        of_priors, of_data = ({_law(term) for term in group} for group in (priors, likelihoods))
        likelihoods += [
            term
            for term in terms
            if term.is_cumulative and not self._varies(term.variate) and _law(term) not in of_priors
            if _law(term) in of_data or self._varies(sum(term.arguments, ()))
        ]
        return priors, likelihoods

    def _twin(self, edits: Sequence[Edit], functions: str = "", spread: float = 1) -> Measured:
        edits = [*edits, *self._source.emptied("generated quantities")]
        if block := self._source.blocks.get("functions"):
            edits.append((block.end - 1, block.end - 1, functions))
        else:
            edits.append((0, 0, f"functions {{ {functions} }}"))
        code = self._source.edited(edits)
        return self._measure(with_fewer_steps(code) or code if spread > 1 else code, spread)

    def _appended(self, block: str, text: str) -> Edit:
        if own := self._source.blocks.get(block):
            return own.end - 1, own.end - 1, text
        end = max(own.end for name, own in self._source.blocks.items() if "generated" not in name)
        return end, end, f"{block} {{ {text} }}"

    def _dropped(self, written: Measured) -> float:
        if not (edits := with_constants(self._source)):
            return 0.0
        gaps = _differences(self._twin(edits), written)
        if gaps is None or np.ptp(gaps) > _TOLERANCE:
            raise Doubt(
                f"The constants that `~` drops, as on line {self._line(edits[0][0])}, could not be "
                "worked out. Write `target += normal_lpdf(...)` for `~ normal(...)`, and so on."
            )
        return float(np.median(gaps))

    def _line(self, place: int) -> int:
        return self._source.code.count("\n", 0, place) + 1

    def _log_mass(self, written: Measured) -> float:
        """Of the density with the likelihood taken out."""
        shadows, counting = self._counting()
        counted = self._twin([*counting, self._appended("parameters", shadows)], _TOTALS + FLATTEN)
        self._check_observations(counted)
        self._check_branches()
        self._check_rejections(written)
        bare = self._twin(self._source.emptied(*_BLOCKS))
        rest = _differences(counted, bare)
        if rest is None or (np.ptp(rest) > _TOLERANCE and not self._has_normalisers()):
            raise self._unknown_term()
        priors = Priors(self._source, self._shapes, self._sources)
        priors.check_order(self._priors)
        names = [term.variable for term in self._priors]
        masses = [
            priors.log_mass(term, names.count(name) - 1)
            for term, name in zip(self._priors, names, strict=True)
        ]
        volumes = [
            priors.log_volume(name) for name in self._shapes if not self._has_prior(name, counted)
        ]
        whole: np.ndarray | None = rest
        if set(masses + volumes) - {"0"}:
            edits = [term.replaced(mass) for term, mass in zip(self._priors, masses, strict=True)]
            edits += [term.replaced("0") for term in self._likelihoods]
            edits.append(self._appended("model", "".join(f"target += {own};" for own in volumes)))
            whole = _differences(
                self._twin(edits, FLATTEN + "".join(priors.functions.values())), bare
            )
        if whole is not None and abs(whole + priors.constant).max() < _TOLERANCE:
            return priors.own_measure  # the author has normalised it
        if abs(rest).max() > _TOLERANCE:
            raise self._unknown_term()
        if whole is None or np.ptp(whole) > _TOLERANCE:
            cut = [t.tokens for t, mass in zip(self._priors, masses, strict=True) if mass != "0"]
            quoted = ", ".join(map(self._source.quote, cut[:3])) or "a uniform prior"
            raise Doubt(
                f"The share of a prior that lies within its parameter's declaration is unknown, or "
                f"depends on other parameters: see {quoted}. Repeat the bounds after it, as in "
                "`T[0, ]`, and give all entries of an ordered vector the same prior."
            )
        return float(np.median(whole)) + priors.constant + priors.own_measure

    def _has_normalisers(self) -> bool:
        return any(
            t.is_cumulative and t not in self._likelihoods for t in terms_in(self._statements)
        )

    def _counting(self) -> tuple[str, list[Edit]]:
        """The declarations of the parameters that count, and the edits that add them up."""
        shadows, edits = {}, []
        for term in self._priors + self._likelihoods:
            own = self._picked(term, self._parameters | self._given)
            if term.is_cumulative and not (own and own.lengths + own.sizes):
                edits.append(term.replaced("0"))
            elif own and (token := picked_from(term.variate)):
                shadows[_shadow(own.name)] = _unconstrained(self._source, own)
                before = self._source.code[term.variate[0].start : token.start]
                after = self._source.code[token.end : term.variate[-1].end]
                total = f"rahmc_total({before}{_shadow(own.name)}{after})"
                repeats = repeats_of(term, self._source) if own.name in self._parameters else "1"
                edits.append(term.replaced(f"{repeats} * {total}"))
            else:
                shadows[name := _shadow(spelling(term.variate))] = "real"
                edits.append(term.replaced(name))
        return "".join(f"{kind} {name};" for name, kind in shadows.items()), edits

    def _counts(self, counted: Measured, name: str) -> np.ndarray:
        """Of each entry's terms. NaN unless it is a whole number, and the same everywhere."""
        if (rows := counted.slopes.get(_shadow(name))) is None or not len(rows):
            return np.zeros(0)
        whole = rows[0].round()
        return np.where(abs(rows - whole).max(axis=0) < 1e-6, whole, np.nan)

    def _has_prior(self, name: str, counted: Measured) -> bool:
        if (counts := self._counts(counted, name)).any() and not (counts == 1).all():
            quoted = [self._source.quote(t.tokens) for t in self._priors if t.variable == name]
            raise Doubt(
                f"Not every entry of {name} has exactly one prior, with a weight of 1: see "
                f"{', '.join(quoted[:3])}. Give each entry one."
            )
        if not counts.any() and any(
            name in self._sources(words(term.variate, but_sizes=True))
            for term in terms_in(self._statements)
            if not term.is_cumulative and term not in self._priors
        ):
            raise self._unknown_term()
        return bool(counts.any())

    def _check_observations(self, counted: Measured) -> None:
        observed: dict[str, Json] = {}
        doubted = []
        for term in self._likelihoods:
            own = self._picked(term, self._given)
            name = own.name if own else spelling(term.variate)
            counts = self._counts(counted, name)
            # A truncation's term is subtracted.
            if not np.isin(counts, (-1, 0, 1) if term.is_cumulative else (0, 1)).all() and (
                own or not (counts >= 0).all()
            ):
                doubted.append(term)
            if own and counts.size:
                values = np.array(self._data[name], float)
                if own.kind in syntax.MATRICES and values.ndim > 1:  # Stan goes down the columns
                    counts = counts.reshape(values.swapaxes(-1, -2).shape).swapaxes(-1, -2)
                observed[name] = values.ravel()[~(counts.ravel() <= 0)]
            elif counts.any():
                observed[self._source.text(term.variate)] = [*counts, *self._fingerprint(term)]
        if observed:
            self.observations = digests(observed.items())
        if doubted:
            raise Doubt(
                f"{self._source.quote(doubted[0].tokens)} weights an observation, or is not its "
                "only term, so Z is no probability of the data. Give each one term."
            )

    def _fingerprint(self, term: Term) -> Iterator[float]:
        """Of observations that the program works out: their formula, and the data in it."""
        names = self._sources(words(term.variate))
        steps = self._source.statements("transformed data", *_BLOCKS)
        parts = [spelling(term.variate), *(spelling(s.tokens) for s in steps if s.assigned & names)]
        parts += [repr(self._data[name]) for name in self._given if name in names]
        return (zlib.crc32(part.encode()) for part in parts)

    def _check_branches(self) -> None:
        """A few positions cannot show what happens in a branch that they do not take."""
        with_terms = {term.statement for term in terms_in(self._statements)}
        for own in self._statements:
            matters = own in with_terms or own.tokens[0].text in ("target", "reject")
            if matters and self._varies(sum(own.controls, ())):
                raise Doubt(
                    f"Whether {self._source.quote(own.tokens)} runs depends on a parameter, so the "
                    "priors may not integrate to 1. Bound the parameters where they are declared."
                )

    def _check_rejections(self, written: Measured) -> None:
        rejections = [own for own in written.rejections if "Random variable" not in own]
        declared = self._source.declared("transformed parameters").values()
        if any(own.bounds for own in declared):
            rejections += self._twin(self._source.emptied("model"), spread=_FAR).rejections
        if found := next(filter(_OUT_OF_BOUNDS.search, rejections), None):
            raise Doubt(
                f"Stan rejects some values of the parameters ({found[:200]}), which cuts off an "
                "unknown share of the prior. Bound the parameters where they are declared."
            )

    def _unknown_term(self) -> Doubt:
        known = {term.tokens[0] for term in self._priors + self._likelihoods}

        def is_known(own: syntax.Statement) -> bool:
            if own.tokens[0] in known:
                return True
            added = own.tokens[2:-1]
            return all(
                part[0] in known and len(part) == 2 for part in syntax.split(added, "+") if part
            )

        adding = [
            own
            for own in self._statements
            if own.tokens[0].text in ("target", "jacobian")
            or any(token.text == "~" or token.text.endswith("_lp") for token in own.tokens)
        ]
        quoted = [self._source.quote(own.tokens) for own in adding if not is_known(own)]
        return Doubt(
            f"{', '.join(quoted[:3]) or 'A term'} is not known to keep its constants. Write each "
            "term as one of Stan's own densities of a parameter or of data, with weights that sum "
            "to 1 in a mixture, and leave the priors' constants out. Or check it yourself."
        )


def _law(term: Term) -> tuple[str, ...]:
    return term.family, *map(spelling, term.arguments)


def _shadow(name: str) -> str:
    return f"rahmc_count_{name if name.isidentifier() else zlib.crc32(name.encode())}"


def _unconstrained(source: Source, own: Declaration) -> str:
    """A type of the same shape."""
    lengths, sizes = (", ".join(map(source.text, axes)) for axes in (own.lengths, own.sizes))
    kind = "real"
    if sizes:
        plain = "matrix" if own.kind in syntax.MATRICES else "vector"
        kind = f"{own.kind if own.kind == 'row_vector' else plain}[{sizes}]"
    return f"array[{lengths}] {kind}" if lengths else kind


def _differences(first: Measured, second: Measured) -> np.ndarray | None:
    """Where the second is finite and small enough to show one. None if that is nowhere."""
    count = min(len(first.values), len(second.values))
    usable = abs(second.values[:count]) * _PRECISION < _TOLERANCE
    usable &= [not rejection for rejection in first.rejections[:count]]
    gaps = first.values[:count][usable] - second.values[:count][usable]
    return gaps if len(gaps) and np.isfinite(gaps).all() else None
