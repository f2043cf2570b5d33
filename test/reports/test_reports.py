import base64
import re
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from gyro_noise import noise, stamped
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from matplotlib.image import imread

from gyro_compensation import reports
from gyro_compensation.analysis.allan import analyse
from gyro_compensation.analysis.block_log import BlockLogger, log_blocks
from gyro_compensation.analysis.turning import DifferenceLog
from gyro_compensation.core.compensator import Compensator
from gyro_compensation.core.settings import Settings
from gyro_compensation.reports.bias_plot import History, draw_bias, draw_sources
from gyro_compensation.reports.drawing import extremes, thin
from gyro_compensation.simulation import add_drive, simulate_gyro, thermal_cycles
from gyro_compensation.simulation.road import add_road
from gyro_compensation.storage.model import parse_model
from gyro_compensation.training import train

# Markup, a formula, a control code and a byte that is no UTF-8.
NAME = '<script>alert("x")</script> & $\\frac{$ \x1b\udcff.csv'
SHOWN = '<script>alert("x")</script> & $\\frac{$ ??.csv'


class Report(HTMLParser):
    """Parses a page, and checks what every page must hold to."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.pictures = [], "", 0
        self.feed(path.read_text(encoding="utf-8"))
        assert "script" not in self.tags and SHOWN in self.text
        assert "h2" not in self.tags[: self.tags.index("section")], "the verdict comes first"
        assert not {"nan", "inf", "None"} & set(self.text.split())
        assert path.stat().st_size < 1_000_000

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        for key, value in attributes:
            if key in ("src", "srcset", "href"):
                assert value.startswith("data:")
            if key == "src":
                assert ElementTree.fromstring(base64.b64decode(value.partition(",")[2])).tag.endswith("svg")
                self.pictures += 1

    def handle_data(self, data):
        self.text += data + " "


@pytest.fixture
def page(tmp_path):
    def make(kind, *arguments, **options):
        getattr(reports, f"{kind}_report")(tmp_path / "report.html", *arguments, **options)
        return Report(tmp_path / "report.html")

    return make


def applied(samples, model=None, settings=None):
    """What `apply` hands to its report."""
    logger, difference = BlockLogger(), DifferenceLog()
    compensator = Compensator(settings, model, on_block=logger)
    difference.add(samples, compensator.process(samples))
    return logger.finish(compensator), model, difference.finish()


@pytest.fixture
def unrendered(monkeypatch):
    """Every plot is drawn, but not laid out and saved, which takes most of the time."""

    def svg(draw, rows, *size):
        draw(list(Figure().subplots(rows, 1, squeeze=False)[:, 0]))
        return b"<svg/>"

    monkeypatch.setattr(reports.drawing, "_svg", svg)


@pytest.fixture(scope="module")
def trained():
    block_logs = [log_blocks([simulate_gyro(900, 2, seed, profile=thermal_cycles)]) for seed in (1, 2)]
    return block_logs, parse_model(train(block_logs, method="polynomial"))


@pytest.mark.slow
def test_train(page, trained):
    report = page("train", [NAME, "second.csv"], *trained)
    assert (
        "helps on all three axes" in report.text
        and "On z the model cuts" in report.text
        and report.pictures == 11
    )


def test_train_says_what_to_record_next(page, unrendered):
    block_logs = [log_blocks([simulate_gyro(400, 4, profile=lambda time: 25 + time / 130)])]
    model = parse_model(train(block_logs, method="polynomial"))
    text = page("train", [NAME], block_logs, model).text
    assert model.info.notes and all(note.replace("degC", "°C") in text for note in model.info.notes)


def test_apply_labels_tracking_and_warns_outside_the_trained_range(page, trained, unrendered):
    model = trained[1]
    hot = add_drive(simulate_gyro(600, 10, profile=lambda time: 45 + time / 60), stop_s=60).samples
    report = page("apply", NAME, *applied(hot, model))
    assert "flattering" in report.text and "the model covers only" in report.text


@pytest.mark.parametrize(("drive_s", "named"), [(100, False), (330, True)])
def test_apply_names_a_long_time_with_nothing_to_learn_from(page, unrendered, drive_s, named):
    samples = add_drive(simulate_gyro(420, 5), drive_s=drive_s).samples
    assert ("on end, nothing showed" in page("apply", NAME, *applied(samples)).text) == named


def test_the_step_to_the_first_estimate_is_no_part_of_the_allan_curve(page, unrendered, monkeypatch):
    curves = {}
    monkeypatch.setattr(reports.allan_plot, "add_curves", lambda page, drawn: curves.update(drawn))
    page("apply", NAME, *applied(simulate_gyro(90, 10)))
    raw, compensated = (each.curve.deviation[0] for each in curves.values())
    np.testing.assert_allclose(compensated, raw, rtol=0.3)


@pytest.fixture(scope="module")
def outage():
    """A drive with no stop, whose GNSS is silent from 100 to 160 s."""
    road = add_road(simulate_gyro(240, 5), start_s=0)
    velocity = np.column_stack([road.samples.time, road.velocity])
    velocity[500:800] = np.nan
    return applied(replace(road.samples, velocity=velocity))


@pytest.mark.slow
def test_apply_names_what_taught_in_motion(page, outage):
    text = page("apply", NAME, *outage).text
    assert "level axes only), velocity (" in text and "Uncertainty of the bias" in text
    assert "rest (" not in text and "stand for a minute" not in text


def test_the_bar_of_a_source_has_a_gap_where_it_was_silent(outage):
    plot = Figure().subplots()
    plot.set_xlim(0, 240)
    draw_sources(plot, History.of(outage[0]), 1.0)
    assert [label.get_text() for label in plot.get_yticklabels()] == ["gravity", "velocity"]
    minutes = [image.get_array()[0, :, 3].reshape(4, -1).mean(1) for image in plot.get_images()]
    assert minutes[0].min() > 0.8 and minutes[1][3] > 0.9 and minutes[1][1:3].max() < 0.8


@pytest.mark.slow
def test_the_headline_is_worse_for_the_worse_result(page, unrendered):
    road = add_road(simulate_gyro(600, 5), start_s=30)
    aided = replace(road.samples, velocity=np.column_stack([road.samples.time, road.velocity]))
    texts = (page("apply", NAME, *applied(samples)).text for samples in (road.samples, aided))
    alone, with_gnss = (float(re.search(r"drift by up to ([\d.]+)", text)[1]) for text in texts)
    assert with_gnss < alone / 2


def test_a_sensor_on_its_side_that_stops_late(page, unrendered):
    """It drives for 100 s and stands for 15."""
    samples = add_drive(simulate_gyro(115, 10), start_s=0, drive_s=100).samples
    samples = replace(samples, rate=np.roll(samples.rate, -1, 1), accel=np.roll(samples.accel, -1, 1))
    shown = applied(samples)
    text = page("apply", NAME, *shown).text
    assert "sensor's y axis" in text and "about y, the vertical" in text and "was unknown for" in text
    plot = Figure().subplots()
    draw_bias(plot, History.of(shown[0]), shown[0].time, 1)
    low, high = plot.get_ylim()
    assert low < np.degrees(shown[0].bias[-1, 1]) < high < low + 0.5


def test_the_angle_subtracted_is_how_far_the_output_differs_from_the_raw_rate(page, unrendered):
    samples, settings = add_drive(simulate_gyro(120, 50)).samples, Settings(gyro_matrix=np.eye(3) * 1.1)
    expected = np.degrees(samples.rate - Compensator(settings).process(samples).rate).sum(axis=0) / 50
    text = page("apply", NAME, *applied(samples, settings=settings)).text
    shown = re.search(r"added up: (\S+), (\S+) and (\S+) degrees", text).groups()
    assert list(map(float, shown)) == pytest.approx(expected, rel=0.01)


def test_train_on_a_drive(page, outage, unrendered):
    text = page("train", [NAME], outage[:1], parse_model(train(outage[:1], method="polynomial"))).text
    assert "in motion with a reference" in text and "Noise density" not in text


@pytest.mark.parametrize("count", [0, 1, 30])
def test_apply_on_next_to_nothing(page, count):
    report = page("apply", NAME, *applied(simulate_gyro(3, 10)[:count]))
    assert "let the sensor stand for a minute" in report.text


@pytest.mark.slow
def test_allan_of_a_day_is_small(page):
    report = page("allan", NAME, analyse([stamped(noise(86400, 16, K=1e-6), 16)]))
    assert "turns the angle by 0.34" in report.text and "too short" not in report.text


@pytest.mark.parametrize(("rates", "words"), [(noise(3, 1), "too short"), (np.ones((99, 3)), "constant")])
def test_allan_of_next_to_nothing(page, rates, words, unrendered):
    assert words in page("allan", NAME, analyse([stamped(rates, 1)])).text


def test_compare(page):
    def row(method, kind, error):
        figures = dict.fromkeys(("in_sample", "held_out", "minute"), error and [np.radians(error)] * 3)
        terms = {"N": [1e-4, 1e-4, None], "K": [None] * 3}
        more = {"train_s": 1.0, "step_s": 1e-5, "allan_before": {}, "allan_after": terms} if error else {}
        return {
            "method": method,
            "kind": kind,
            **figures,
            **more,
            "note": "" if error else "too <few> blocks",
        }

    rows = [row("node, auto", "node", 0.01), row("node, no model", "node", 0.02), row("rbf", "thermal", 0.5)]
    rows += [row("auto", "thermal", 0.51)]
    for each, rank in zip(rows, (1, 2, 3, 3), strict=True):
        each["rank"] = rank
    rows[0] |= {"command": f"gyro-comp train {NAME}", "pays": True}
    text = page("compare", [NAME], [*rows, row("elm", "thermal", None)]).text
    assert "it cuts the node's left-out error by 50%" in text and "elm: too <few> blocks" in text
    assert text.split().count("=3") == 2 and "=1" not in text and "after auto" in text
    assert "No model could be scored" in page("compare", [NAME], [row("elm", "thermal", None)]).text


@pytest.mark.parametrize("simulated", [True, False])
def test_demo_says_what_is_simulated(page, tmp_path, simulated, unrendered):
    samples = add_drive(simulate_gyro(300, 10)).samples
    errors = {"start-up bias": np.linspace(0, -40, 3000), "compensated": np.linspace(0, 2, 3000)}
    arguments = (
        NAME,
        log_blocks([replace(samples, temperature=None)]),
        samples.time,
        errors,
        simulated,
        np.eye(3)[1],
    )
    text = page("demo", *arguments).text
    assert "sensor's y axis" in text and "within 2 degrees" in text and "up to 40 degrees" in text
    assert ("The gyro and the drive are simulated" in text) == simulated
    if not simulated:  # which puts the file's name into the title
        reports.heading_picture(tmp_path / "heading.png", *arguments)
        assert imread(tmp_path / "heading.png").shape[1] == 1200


@given(st.integers(1, 20_000))
def test_thinning_keeps_the_peaks_and_the_level(count):
    values = np.random.default_rng(count).random(count)
    kept = values[extremes(values)]
    assert len(kept) <= 1002 and (kept.min(), kept.max()) == (values.min(), values.max())
    assert len(thin(values)) <= 500 and thin(values).mean() == pytest.approx(values.mean(), abs=0.01)
