"""Each building block against a known answer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from thermal_cases import SLOPE, make_block_log, ramp, simulated

from gyro_compensation.training.thermal import bp, elman, make_dataset, polynomial
from gyro_compensation.training.thermal.auto import choose_shares
from gyro_compensation.training.thermal.bounded_eemd import decompose, group_modes, hellinger
from gyro_compensation.training.thermal.dataset import MAX_ROWS
from gyro_compensation.training.thermal.denoise import denoise, heuristic_sure
from gyro_compensation.training.thermal.ding import select_by_ols
from gyro_compensation.training.thermal.elm import fit_machine
from gyro_compensation.training.thermal.evidence import Group, fit_by_evidence, whitened_gram
from gyro_compensation.training.thermal.kohonen_ols_rbf import conditions, kohonen
from gyro_compensation.training.thermal.mlr import fit_by_bic
from gyro_compensation.training.thermal.pso_bp import swarm
from gyro_compensation.training.thermal.validation import make_folds, passes

seeds = st.integers(0, 2**32 - 1)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_the_cubic_is_numpys():
    data = make_dataset([simulated()])
    expected = np.vander(data.temperature, 4) @ np.polyfit(data.temperature, data.bias, 3)
    np.testing.assert_allclose(polynomial.fit(data)(data.inputs), expected, atol=1e-12)


def test_power_up_offsets_do_not_bend_the_curve():
    data = make_dataset([ramp(0, 30, 0.01, noise=0), ramp(50, 20, -0.01, noise=0)])
    np.testing.assert_allclose(polynomial.fit(data).coefficients[1:], [SLOPE, [0] * 3, [0] * 3], atol=1e-12)
    np.testing.assert_allclose(data.levelled, np.outer(data.temperature, SLOPE), atol=1e-12)


@pytest.mark.parametrize("row_s", [1.0, 200.0])
def test_a_day_makes_few_rows_and_loses_no_time(row_s):
    time = np.arange(0, 86400, 4.0)
    block_log = make_block_log(time, time / 4000, np.zeros(3), moving=time % row_s > 8)
    data = make_dataset([block_log])
    assert len(data) <= MAX_ROWS + 1
    assert data.seconds.sum() == 4 * block_log.still.sum()


def test_bic_keeps_exactly_the_true_terms(rng):
    columns = rng.normal(size=(300, 6))
    truth = np.array([0, 2.0, 0, 0, -1.0, 0])
    weights = fit_by_bic(columns, 5 + columns @ truth + rng.normal(0, 0.1, 300), np.ones(300))
    np.testing.assert_allclose(weights, [5, *truth], rtol=0.02)


@given(seeds)
def test_ols_picks_what_greedy_least_squares_picks(seed):
    rng = np.random.default_rng(seed)
    columns, target = rng.normal(size=(40, 8)) + rng.normal(size=(40, 1)), rng.normal(size=40)
    expected = []
    for _ in range(4):
        rest = [c for c in range(8) if c not in expected]
        expected.append(min(rest, key=lambda c: np.linalg.lstsq(columns[:, [*expected, c]], target, None)[1]))
    assert select_by_ols(columns, target, 0, 4) == expected
    assert select_by_ols(columns, columns[:, 5], 1e-6, 4) == [5]


def test_kohonen_nodes_settle_on_the_clusters(rng):
    centres = np.array([[-1.0, 0.0], [1.0, 0.5]])
    nodes = kohonen(np.repeat(centres, 100, 0) + rng.normal(0, 0.05, (200, 2)), 2, rng)
    np.testing.assert_allclose(nodes[nodes[:, 0].argsort()], centres, atol=0.02)


def test_the_papers_six_conditions_pick_their_own_network():
    papers = np.array([[-40, 0], [20, 0], [60, 0], [0, 1 / 60], [0, -3 / 60], [0, 5 / 60]])
    np.testing.assert_allclose(conditions(papers), np.eye(6), atol=1e-12)


@given(st.floats(-60, 90), st.floats(-0.2, 0.2))
def test_conditions_sum_to_one_and_never_jump(celsius, rate):
    here, near = conditions(np.array([[celsius, rate], [celsius + 1e-3, rate + 1e-5]]))
    assert here.sum() == pytest.approx(1) and here.min() >= 0
    assert np.abs(here - near).max() < 1e-3


def test_heuristic_sure_takes_the_universal_threshold_for_noise_and_steins_for_signal(rng):
    noise = rng.normal(size=256)
    assert heuristic_sure(noise) == pytest.approx(np.sqrt(2 * np.log(256)))
    signal = noise + 6 * (np.arange(256) < 60)
    stein = min(abs(signal), key=lambda t: (np.minimum(signal**2, t * t) - 2 * (abs(signal) <= t)).sum())
    assert heuristic_sure(signal) == pytest.approx(stein)


def test_denoising_leaves_the_signal(rng):
    clean = np.sin(np.linspace(0, 12, 1001))
    assert (denoise(clean + rng.normal(0, 0.2, 1001)) - clean).std() < 0.06


def test_denoising_keeps_a_brief_event_that_stands_out(rng):
    pulse = 5.0 * (abs(np.arange(1001) - 500) < 3)
    assert denoise(pulse + rng.normal(0, 0.2, 1001))[500] > 3.5


def test_the_bp_gradient_is_the_numerical_one(rng):
    task = bp.Task(rng.uniform(-1, 1, (50, 2)), rng.uniform(-1, 1, (1, 50)), rng.uniform(1, 2, 50))
    network = bp.nguyen_widrow(task, rng)
    numerical = approx_fprime(network, lambda w: task.error_and_gradient(w[None])[0][0], 1e-3)
    np.testing.assert_allclose(task.error_and_gradient(network[None])[1][0], numerical, atol=2e-3)


def test_descent_reaches_the_papers_goal(rng):
    points = rng.uniform(-1, 1, (100, 2))
    task = bp.Task(points, 0.5 * np.sin(2 * points[:, 0] + points[:, 1])[None], np.ones(100))
    assert task.error_and_gradient(bp.descend(task, bp.nguyen_widrow(task, rng)[None]))[0] <= bp.GOAL


def test_the_swarm_finds_rastrigins_minimum(rng):
    best = swarm(lambda x: (x * x - 10 * np.cos(2 * np.pi * x)).sum(1), rng.uniform(-3, 3, (20, 2)), rng)
    np.testing.assert_allclose(best, 0, atol=1e-2)


def test_an_elm_learns_a_surface_but_not_noise(rng):
    points, others = rng.uniform(-1, 1, (2, 500, 2))
    targets = np.column_stack([np.sin(2 * points[:, 0]) * points[:, 1], rng.normal(size=500)])
    surface, noise = fit_machine(points, targets, np.ones(500), rng)(others).T
    assert (surface - np.sin(2 * others[:, 0]) * others[:, 1]).std() < 0.03
    assert noise.std() < 0.15


def test_eemd_separates_noise_from_a_slow_wave_and_loses_nothing(rng):
    wave, noise = 1e-3 * np.sin(np.linspace(0, 25, 600)), rng.normal(0, 5e-5, 600)
    groups = group_modes(decompose(wave + noise + 0.02, rng))
    np.testing.assert_allclose(groups.sum(0), wave + noise + 0.02, atol=1e-15)
    assert np.corrcoef(groups[0], noise)[0, 1] > 0.8
    assert np.corrcoef(groups[1:].sum(0), wave)[0, 1] > 0.99


def test_hellinger_distance_of_two_normal_distributions(rng):
    narrow, wide = rng.normal(0, 1, 4000), rng.normal(0, 3, 4000)
    assert hellinger(narrow, wide) == pytest.approx(np.sqrt(1 - np.sqrt(2 * 3 / (1 + 9))), abs=0.02)


@given(seeds, st.floats(0.01, 100), st.floats(1, 30))
def test_whitening_equals_the_dense_covariance(seed, diffusion, memory):
    rng = np.random.default_rng(seed)
    data = make_dataset([ramp(0, 9, duration_s=200, moving=rng.random(100) < 0.5)] * 2)
    table, same_run = rng.normal(size=(len(data), 3)), np.equal.outer(data.run, data.run)
    rows = data.time / np.median(np.diff(data.time)[np.diff(data.run) == 0])
    drift = diffusion * memory / 2 * np.exp(-np.abs(np.subtract.outer(rows, rows)) / memory) * same_run
    covariance = np.diag(1 / data.weight) + drift
    gram, log_determinant = whitened_gram(table, data, diffusion, memory, 0.0)
    np.testing.assert_allclose(gram, table.T @ np.linalg.solve(covariance, table), atol=1e-9)
    assert log_determinant == pytest.approx(np.linalg.slogdet(covariance)[1])


def test_evidence_switches_off_a_group_that_explains_nothing(rng):
    data = make_dataset([ramp(0, 9, duration_s=2000)])
    real, idle = rng.normal(size=(200, 1)), rng.normal(size=(200, 20))
    target = real[:, 0] + rng.normal(0, 0.3, 200)
    groups = [Group(real, 2.4, 1.0), Group(idle, 2.4, 1.0)]
    weights = fit_by_evidence(groups, np.ones((200, 1)), target, np.ones(200), data, rng)
    assert weights[0] == pytest.approx(1, abs=0.07)
    assert (
        np.abs(weights[1:-1]).max() < 0.1 * np.abs(np.linalg.lstsq(idle, target - real[:, 0], None)[0]).max()
    )


def test_passes_turn_at_the_extremes():
    time = np.arange(0, 3000, 2.0)
    data = make_dataset([make_block_log(time, 20 * np.cos(np.pi * time / 1000) + np.sin(time / 9) / 9, 0.0)])
    np.testing.assert_allclose(data.time[1:][np.diff(passes(data)) > 0], [1000, 2000], atol=40)


@pytest.mark.parametrize(
    ("block_logs", "kind"),
    [
        ([ramp(0, 30), ramp(35, 5)], "whole recordings"),
        ([simulated()], "whole passes"),
        ([ramp(0, 30)], "short parts"),
        ([ramp(0, 10), ramp(30, 40)], "short parts"),
    ],
)
def test_the_largest_unit_that_can_be_scored_is_left_out(block_logs, kind):
    data = make_dataset(block_logs)
    folds = make_folds(data)
    assert folds.kind.startswith(kind)
    for fold in folds.folds:
        scored = data[fold.scored]
        fitted = set(zip(fold.fitted.run, fold.fitted.time, strict=True))
        assert not fitted & set(zip(scored.run, scored.time, strict=True))


def test_a_clear_win_takes_all_a_tie_half_and_a_clear_loss_nothing(rng):
    errors = rng.normal(size=600)
    for factor, share in ((0.8, 1), (-1, 0.5), (1.2, 0)):
        assert choose_shares([np.array([errors, factor * errors])])[1] == pytest.approx(share, abs=1e-6)


def test_one_event_fitted_well_is_no_clear_win(rng):
    first, second = rng.normal(size=(2, 600))
    event = 10 * (abs(np.arange(600) - 325) < 25)
    assert choose_shares([np.array([first + event, 1.1 * second])])[1] < 0.75


@given(seeds)
def test_whatever_short_parts_show_the_blend_stays_near_no_model_on_whole_passes(seed):
    rng = np.random.default_rng(seed)
    hard = rng.normal(size=300) + rng.uniform(0, 3, (4, 1)) * rng.normal(size=(4, 300))
    easy = rng.normal(size=(4, 300)) * [[8], [4], [2], [1]]
    shares = choose_shares([hard, easy])
    assert shares.sum() == pytest.approx(1) and shares.min() >= 0
    assert np.linalg.norm(shares @ hard) <= 1.0301 * np.linalg.norm(hard[0])


def test_short_parts_earn_a_share_that_whole_passes_do_not_contradict(rng):
    errors = rng.normal(size=600)
    hard, easy = np.array([errors, 1.01 * errors]), np.array([errors, 0.3 * errors])
    assert choose_shares([hard])[1] < 0.01 and choose_shares([hard, easy])[1] > 0.99


def test_replay_skips_blocks_without_a_temperature():
    temperature, time = np.array([np.nan, 20, np.nan, 22, 21]), np.arange(5.0)
    known = np.isfinite(temperature)
    expected = elman.replay(temperature[known], time[known])
    np.testing.assert_array_equal(elman.replay(temperature, time)[known], expected)
