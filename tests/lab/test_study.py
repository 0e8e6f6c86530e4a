import numpy as np
import pytest
from scipy import stats

from rackstock.lab.claims import all_positive, bin_findings, budget_findings, margin, rack_findings
from rackstock.lab.paper_rack import CAPACITY, paper_rates, true_curve
from rackstock.lab.regret import Variant, cumulative_regret, paper_demand, spread_budget
from rackstock.lab.simulation import play_day
from rackstock.lab.study import run_study
from rackstock.planner import Planner

HOLDS, FAILS, OPEN = "holds", "does not hold", "undecided"


def runs(final, power=0.5):
    """Five replications of regret that grows as days ** power, to about `final`."""
    noise = np.random.default_rng(final).normal(1, 0.001, (5, 1))
    return final * noise * (np.arange(1, 101) / 100) ** power


def verdicts(findings):
    return [finding.verdict for finding in findings]


@pytest.mark.parametrize("power", [0.1, 0.25, 0.5, 1.0])
def test_a_budget_spends_nearly_all_its_paths_and_no_more(power):
    paths = spread_budget(2000, power)

    assert 19_980 <= paths.sum() <= 20_000
    assert paths.min() >= 1
    assert paths[-1] / paths[999] == pytest.approx(2**power, rel=0.1)


@pytest.mark.parametrize("variant", [Variant("exact", 48), Variant("paper", 12, power=0)])
def test_the_study_decides_as_a_planner_does(variant):
    planner = Planner(
        CAPACITY,
        variant.policy,
        seed=3,
        bin_minutes=1440 // variant.bins,
        sample_scale=10,
        sample_power=0,
    )
    curve, regret = true_curve(paper_rates()), []
    for day, demand in paper_demand(30, 3).items():
        played = play_day(CAPACITY, planner.recommend(day).level, demand)
        planner.observe(day, played.start_level, played.pickups, played.dropoffs)
        regret.append(curve[played.start_level] - curve.min())

    assert cumulative_regret(variant, 30, seed=3) == pytest.approx(np.cumsum(regret))


@pytest.mark.parametrize("size", [3, 4, 20])
def test_margins_use_students_t_distribution(size):
    values = np.random.default_rng(0).normal(size=size)

    assert margin(values) == pytest.approx(stats.t.ppf(0.975, size - 1) * stats.sem(values), 0.01)


@pytest.mark.parametrize(
    ("second", "verdict"), [([5, 6, 7], HOLDS), ([-3, 1, 5], OPEN), ([-5, -6, -7], FAILS)]
)
def test_a_claim_needs_every_interval_on_its_side(second, verdict):
    differences = {"first": np.array([10, 11, 12]), "second": np.array(second)}

    assert all_positive("claim", "measure", differences).verdict == verdict


def test_the_stated_optimum_is_judged_by_the_curve():
    as_stated = 20 + (np.arange(101) - 62) ** 2 / 100

    assert verdicts(rack_findings(as_stated)) == [HOLDS, HOLDS, HOLDS]
    assert verdicts(rack_findings(true_curve(paper_rates()))) == [FAILS, FAILS, HOLDS]
    assert verdicts(rack_findings(np.sqrt(np.arange(101.0)))) == [FAILS, FAILS, FAILS]


def test_claims_about_bins_follow_the_numbers():
    as_stated = {6: runs(400), 12: runs(300), 48: runs(100), 96: runs(200)}
    contrary = {6: runs(100), 12: runs(300, power=1.5), 48: runs(400), 96: runs(200)}

    assert verdicts(bin_findings(as_stated, "any budget")) == [HOLDS] * 3
    assert verdicts(bin_findings(contrary, "any budget")) == [FAILS] * 3


def test_linear_growth_after_a_costly_start_is_not_sublinear():
    regret = {6: 1000 + np.tile(np.arange(100.0), (5, 1)), 12: runs(300), 24: runs(100)}

    assert bin_findings(regret, "any budget")[0].verdict == FAILS


def test_claims_about_budgets_follow_the_numbers():
    as_stated = {0.1: runs(105), 0.25: runs(100), 0.5: runs(110), 1.0: runs(200)}
    contrary = {0.1: runs(100), 0.25: runs(300), 0.5: runs(110), 1.0: runs(200)}

    assert verdicts(budget_findings(as_stated)) == [HOLDS] * 3
    assert verdicts(budget_findings(contrary)) == [FAILS] * 3


@pytest.mark.trial
def test_workers_do_not_change_the_result():
    steps = []

    alone, shared = (
        run_study(5, 3, 0, workers, lambda *step: steps.append(step)) for workers in (1, 2)
    )

    assert alone == shared
    assert steps[-1] == (3 * len(alone.regret),) * 2
