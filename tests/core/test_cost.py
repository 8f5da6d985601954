from rahmc_core.runtime.cost import interpreted_cost, search_share
from rahmc_core.targets.stan.solvers import count_solvers


def test_a_stan_programs_solvers_count_unless_they_run_only_for_draws():
    code = """
    model { y = ode_bdf_tol(f, a, 0, t, 1e-6, 1e-6, 99); z = ode_rk45 (f); /* ode_adams(f) */ }
    generated quantities { w = ode_rk45(f); }
    """
    assert count_solvers(code) == (1, 1)
    assert search_share(interpreted_cost(9, {})) == 1
    assert 0.1 < search_share(interpreted_cost(9, {}, *count_solvers(code))) < 0.2
