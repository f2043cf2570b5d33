from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gyro_compensation import Compensator
from gyro_compensation.analysis.block_log import log_blocks
from gyro_compensation.core.settings import Settings
from gyro_compensation.simulation import add_drive, simulate_gyro, warm_up
from gyro_compensation.training import TrainingError
from gyro_compensation.training.compare import excerpts, overall, trials
from gyro_compensation.training.compare.comparison import Bench
from gyro_compensation.training.compare.scoring import Row, allan_terms, block_error, minute_error, ranked
from gyro_compensation.training.compare.split import Run, split
from gyro_compensation.training.holdout import without


def swinging(time):
    return 30 - 3 * np.cos(time / 40)


@cache
def samples(seconds=480, seed=0, profile=swinging):
    return simulate_gyro(seconds, 5, seed, profile=profile)


@cache
def logged(*arguments):
    return log_blocks([samples(*arguments)])


def with_means(found, means):
    return replace(found, mean=np.broadcast_to(means, found.mean.shape).copy())


def test_the_split_is_the_hardest_that_the_temperatures_allow():
    warming = logged(480, 0, warm_up)
    assert split([logged(), logged(480, 1)]).words == "the last recording"
    assert split([logged()]).words == "the last quarter"
    assert split([warming]).words == "two minutes in every eight"
    assert split([replace(warming, temperature=warming.temperature * np.nan)]).words == "the last quarter"


def test_too_little_rest_is_an_error():
    with pytest.raises(TrainingError, match="a comparison needs 180 s"):
        split([logged(100)])
    with pytest.raises(TrainingError, match="in stops of 20 s"):
        split([log_blocks([add_drive(samples(1500), start_s=18, drive_s=42, stop_s=18).samples])])


@pytest.mark.parametrize("profile", [swinging, warm_up])
def test_what_a_fit_is_given_does_not_depend_on_the_scored_samples(profile):
    """From the samples on, so that it covers the wavelet and the rest detector."""
    recorded = samples(480, 0, profile)
    (run,) = split([logged(480, 0, profile)]).runs
    scored = np.repeat(run.hidden, run.block_log.count)
    other = np.where(scored[:, None], recorded.rate + 3e-5 * np.sin(recorded.time)[:, None], recorded.rate)
    (changed,) = split([log_blocks([replace(recorded, rate=other)])]).runs
    assert np.all(changed.block_log.mean[run.hidden] != run.block_log.mean[run.hidden])
    for name in ("mean", "verdict", "noise_density", "temperature"):
        np.testing.assert_array_equal(getattr(changed.shown, name), getattr(run.shown, name))


@cache
def benches():
    """The second has other rates in the scored minutes."""
    (run,) = split([logged()]).runs
    future = run.hidden[:, None] * np.random.default_rng(0).normal(0, 0.01, run.block_log.mean.shape)
    return Bench([run]), Bench(
        [replace(run, block_log=with_means(run.block_log, run.block_log.mean + future))]
    )


@pytest.mark.parametrize(("kind", "name"), [("thermal", "eemd-elm"), ("drift", "rgm")])
def test_changing_the_future_changes_no_fit(kind, name):
    first, second = (getattr(bench, kind)(name) for bench in benches())
    assert first.in_sample == second.in_sample
    assert overall(second.held_out) > 2 * overall(first.held_out)


def test_the_baselines_on_a_ramp_have_their_known_errors():
    (run,) = split([logged()]).runs
    runs = [replace(run, block_log=with_means(run.block_log, 1e-5 * run.block_log.time[:, None]))]
    held = trials.hold_last_mean(runs).forecasts
    # The shortest mean, of 4 s, is 2.5 s older than the next block.
    np.testing.assert_allclose(block_error(runs, held, hidden=True), 2.5e-5, rtol=0.02)
    # Minutes 6 and 7 are scored. The end of the last may be unconfirmed, so their middles are measured.
    middles = np.array([run.block_log.time[run.scorable & (run.minute == m)].mean() for m in (6, 7)])
    for forecasts, learned_at in ((held, np.array([358, 418])), (trials.do_nothing(runs).forecasts, 180)):
        expected = 1e-5 * np.sqrt(np.mean((middles - learned_at) ** 2))
        np.testing.assert_allclose(minute_error(runs, forecasts), expected, rtol=0.02)


def test_no_method_observes_the_minute_it_forecasts():
    (run,) = split([logged()]).runs
    last = run.minute == run.minute[run.scorable].max()
    jumped = [replace(run, block_log=with_means(run.block_log, run.block_log.mean + 3e-4 * last[:, None]))]
    recorded = replace(samples(), rate=samples().rate + 3e-4 * np.repeat(last, run.block_log.count)[:, None])
    model, _ = benches()[0].model(None, "rgm")
    pairs = [
        (trials.hold_last_mean([run]), trials.hold_last_mean(jumped)),
        (trials.drift_trial([run], model), trials.drift_trial(jumped, model)),
        (
            *trials.node_trials([run], [lambda: [samples()]], Settings(), [None]),
            *trials.node_trials(jumped, [lambda: [recorded[:777], recorded[777:]]], Settings(), [None]),
        ),
    ]
    for before, after in pairs:
        assert np.isfinite(before.forecasts[0].minute[last]).all()
        np.testing.assert_allclose(
            after.forecasts[0].minute[last], before.forecasts[0].minute[last], atol=1e-12
        )
        assert np.abs(after.forecasts[0].step[last] - before.forecasts[0].step[last]).max() > 1e-4


@pytest.mark.parametrize("hours", [2, 30])
@pytest.mark.parametrize(
    "hide", [lambda minute: minute // 2 % 4 == 2, lambda minute: minute > 0.75 * minute[-1]]
)
def test_a_long_recording_is_scored_on_a_bounded_part_that_spans_it(hours, hide):
    rows = np.arange(hours * 3600)
    long = logged()
    columns = {n: v[rows % 300 + 50] for n, v in vars(long).items() if np.shape(v)[:1] == long.time.shape}
    run = Run(replace(long, **columns | {"time": rows + 0.5}), hide(rows // 60))
    (part,) = excerpts.excerpts([run])
    assert len(part.hidden) <= 96 * 60
    for side in (True, False):
        times, all_times = (
            each.block_log.time[each.scorable & (each.hidden == side)] for each in (part, run)
        )
        assert len(times) >= 900 and np.ptp(times) > 0.7 * np.ptp(all_times)
    # Nothing is scored in the first minutes after a seam.
    for seam in np.flatnonzero(np.diff(part.block_log.time) > 2) + 1:
        assert not part.block_log.joined[seam] and not part.scorable[seam : seam + 240].any()


def test_the_node_on_an_excerpt_gets_just_its_samples_and_starts_afresh_at_a_seam(monkeypatch):
    for name, value in (("STRETCH_MINUTES", 2), ("MOST_HIDDEN", 1), ("MOST_SHOWN", 1)):
        monkeypatch.setattr(excerpts, name, value)
    (run,) = split([logged()]).runs
    (part,) = excerpts.excerpts([run])
    shares, chunks = [], [samples()[start : start + 500] for start in range(0, 2400, 500)]
    (trial,) = trials.node_trials([part], [lambda: chunks], Settings(), [None], shares.append)
    assert len(part.hidden) < 0.6 * len(run.hidden) and shares[-1] == 1
    first, count = part.block_log.first, part.block_log.count
    (seam,) = np.flatnonzero(np.diff(first) > count[:-1]) + 1
    node = Compensator()
    before = node.process(samples()[first[0] : first[seam - 1] + count[seam - 1]]).bias
    node.reset()
    bias = np.vstack([before, node.process(samples()[first[seam] :]).bias])[count.cumsum() - count]
    np.testing.assert_allclose(trial.forecasts[0].step[part.scorable], bias[part.scorable], atol=1e-12)


def test_the_allan_terms_of_white_noise_are_its_density():
    (run,) = split([logged()]).runs
    noise = np.random.default_rng(0).normal(0, 1e-3, run.block_log.mean.shape)
    terms = allan_terms([run], [run.block_log.mean - noise])
    np.testing.assert_allclose(terms["N"], 1e-3, rtol=0.15)


@given(st.integers(0, 480))
def test_hidden_blocks_keep_no_rate(first):
    hidden = np.arange(len(logged().time)) >= first
    shown = without(logged(), hidden)
    assert not shown.still[hidden].any()
    assert np.isnan([shown.mean[hidden], shown.bias[hidden]]).all()
    np.testing.assert_array_equal(shown.mean[~hidden], logged().mean[~hidden])


def test_only_a_gain_that_is_large_and_seen_in_many_minutes_breaks_a_tie():
    def row(name, errors):
        minute = np.sqrt(np.mean(errors**2, axis=0)).tolist()
        return Row(method=name, kind="thermal", minute=minute, minute_errors=errors)

    errors = np.random.default_rng(0).normal(size=(24, 3))
    unlucky = errors[::-1] + 9 * (np.arange(24) == 5)[:, None]
    rows = [row("far", 9 * errors), Row(method="failed", kind="drift"), row("one bad minute", unlucky)]
    found = ranked([*rows, row("near", 1.05 * errors), row("best", errors)])
    assert [(each.method, each.rank) for each in found] == [
        ("best", 1), ("near", 1), ("one bad minute", 1), ("far", 4), ("failed", None)
    ]  # fmt: skip


def test_overall_skips_dead_axes_and_puts_failures_last():
    assert [overall(values) for values in ([2, 8, 0], [None, 3], [0, 0], None)] == [4, 3, 0, np.inf]
