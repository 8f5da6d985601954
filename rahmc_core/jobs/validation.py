"""Everything that can be known to be wrong with a job without sampling it."""

from types import MappingProxyType

from rahmc_core.chains.metric import given_metric
from rahmc_core.kernels.dynamics import build_dynamics
from rahmc_core.runtime.model import Model
from rahmc_core.runtime.recording import numbers_per_draw
from rahmc_core.runtime.statistics import with_statistics
from rahmc_core.scouting.starts import given_start
from rahmc_core.spec.errors import SpecError
from rahmc_core.spec.hints import listing, over_limit
from rahmc_core.spec.job import Job
from rahmc_core.spec.layout import Layout
from rahmc_core.spec.limits import Limits
from rahmc_core.targets import build_model, inspect_target
from rahmc_core.targets.plugin_source import Plugins

_DEFAULT_LIMITS = Limits()
_NO_PLUGINS: Plugins = MappingProxyType({})


def validate_job(
    job: Job, limits: Limits = _DEFAULT_LIMITS, plugins: Plugins = _NO_PLUGINS
) -> Layout:
    """The layout of the job's draws, or a SpecError. Loads none of a user's code."""
    _within("chains", job.chains, "max_chains", limits)
    _within("warmup", job.warmup, "max_iterations", limits)
    _within("thin", job.thin, "max_iterations", limits)
    _within("sampler.steps", job.sampler.steps or 0, "max_steps", limits)
    layout = with_statistics(job, inspect_target(job.target, limits, plugins))
    _check_integers(job, layout)
    check_draws(job, layout, job.draws, limits)
    if job.stop and job.stop.max_draws:
        check_draws(job, layout, job.stop.max_draws, limits, "stop.max_draws")
    given_metric(job.sampler.inverse_mass, layout.dimension)
    build_dynamics(job.sampler.dynamics, layout.dimension)
    if job.init and job.target.kind in ("expression", "builtin"):
        check_init(job, build_model(job.target, limits))
    return layout


def _check_integers(job: Job, layout: Layout) -> None:
    if not (names := listing(layout.integer_parameters())):
        return
    if job.sampler.tuning != "auto":
        raise SpecError(
            "sampler.tuning",
            f"'{job.sampler.tuning}' follows the gradient, which cannot move an integer "
            f"({names}): use 'auto'",
        )
    if job.target.kind == "plugin":
        raise SpecError(
            "target.parameters",
            f"a plugin cannot have an integer ({names}), as those take millions of calls: use "
            "from_likelihood, with a discrete prior",
        )


def check_init(job: Job, model: Model) -> None:
    for chain in range(len(job.init) if isinstance(job.init, list) else 1):
        given_start(job, model, chain)


def check_draws(job: Job, layout: Layout, draws: int, limits: Limits, field: str = "draws") -> None:
    """`draws` is the total for each chain."""
    if draws * job.thin > limits.max_iterations:
        what = f"{draws:,} draws take {draws * job.thin:,} iterations per chain"
        raise SpecError(field, over_limit(what, "max_iterations", limits.max_iterations))
    if (size := draws * _bytes_per_draw(job, layout)) > limits.max_stored_bytes:
        what = f"{draws:,} draws in {job.chains} chains take {size:,} bytes"
        raise SpecError(field, over_limit(what, "max_stored_bytes", limits.max_stored_bytes))


def most_draws(job: Job, layout: Layout, limits: Limits) -> int:
    by_size = limits.max_stored_bytes // _bytes_per_draw(job, layout)
    return min(limits.max_iterations // job.thin, by_size)


def _bytes_per_draw(job: Job, layout: Layout) -> int:
    return 8 * job.chains * numbers_per_draw(layout)


def _within(field: str, value: int, limit: str, limits: Limits) -> None:
    if value > getattr(limits, limit):
        raise SpecError(field, over_limit(f"it is {value:,}", limit, getattr(limits, limit)))
