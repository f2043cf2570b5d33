import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from made_up_bags import Messages, noise

from gyro_compensation.analysis.summary import Summary
from gyro_compensation.cli.main import main
from gyro_compensation.core.samples import Samples
from gyro_compensation.recordings import write_csv
from gyro_compensation.storage.model import load_model


def info(capsys, *arguments):
    assert main(["info", *map(str, arguments)]) == 0
    return dict(re.split(r"  +", line, maxsplit=1) for line in capsys.readouterr().out.splitlines())


def test_messages_out_of_order_do_not_lengthen_the_duration(tmp_path, capsys):
    time = np.arange(1000) / 50
    time[100:900] = time[100:900].reshape(-1, 2)[:, ::-1].ravel()
    write_csv(tmp_path / "log.csv", [Samples(time, noise(1000))])
    shown = info(capsys, tmp_path / "log.csv")
    assert (shown["duration"], shown["rate"]) == ("20 s", "50 Hz")


def test_rate_gaps_temperature_and_rest(tmp_path, capsys):
    time, rates = np.arange(20_000) / 50, noise(20_000)
    time[3000:] += 30
    time[4000:] += 10
    time[5000] = time[4999]
    rates[10_000:] += np.sin(time[10_000:, None])
    rates[7] = np.nan
    write_csv(tmp_path / "log.csv", [Samples(time, rates, temperature=np.linspace(-5, 31, 20_000))])
    shown = info(capsys, tmp_path / "log.csv")
    assert shown["gyro unit"] == "rad/s, from the header"
    assert shown["samples"] == "20000, 1 of them with no valid rate"
    assert shown["rate"] == "50 Hz"
    assert shown["gaps"] == "2, 40 s in all, the longest 30 s"
    assert shown["odd stamps"] == "1 repeated, 0 backwards"
    assert shown["temperature range"] == "-5.0 to 31.0 degC"
    assert 35 <= int(shown["at rest"].split()[0]) <= 51


def test_a_file_with_no_rows_is_no_success(tmp_path, capsys):
    write_csv(tmp_path / "log.csv", [])
    assert main(["info", str(tmp_path / "log.csv")]) == 1
    assert "holds no samples" in capsys.readouterr().err


def test_one_row(tmp_path, capsys):
    write_csv(tmp_path / "log.csv", [Samples(np.zeros(1), noise(1))])
    shown = info(capsys, tmp_path / "log.csv")
    assert (shown["samples"], shown["rate"]) == ("1", "unknown")


def test_a_file_with_no_unit_is_described_and_nothing_rests_on_a_guess(tmp_path, capsys):
    (tmp_path / "log.csv").write_text(
        "t,gx,gy,gz\n" + "".join(f"{n / 50},3,-250,{n % 3}\n" for n in range(401))
    )
    shown = info(capsys, tmp_path / "log.csv")
    assert (shown["duration"], shown["rate"], shown["largest rate"]) == ("8 s", "50 Hz", "250, as written")
    assert shown["gyro unit"].startswith("unknown")
    assert "deg/s" not in " ".join(text for label, text in shown.items() if label != "gyro unit")


@given(row=st.integers(0, 99), stray=st.sampled_from([0, 1e3, 1e5, 4e9]), cuts=st.sets(st.integers(1, 99)))
@example(row=0, stray=0, cuts={1, 2})
@example(row=99, stray=4e9, cuts={99})
def test_one_stray_stamp_changes_neither_duration_nor_rate(row, stray, cuts):
    time = 5e4 + np.arange(100) / 10
    time[row] = stray
    summary = Summary()
    list(summary.watch(Samples(part, noise(len(part))) for part in np.split(time, sorted(cuts))))
    assert (summary.duration_s, summary.rate_hz) == pytest.approx((9.9, 10))
    assert (summary.stray_stamps, summary.gaps) == (1, 0)


def test_the_topics_that_could_be_references_are_listed(tmp_path, capsys):
    m = Messages("mcap").imu(noise(3)).odom(0, 1, 0).pose(0, "PoseStamped", (0, 0, 0, 1)).fix(0, (1, 2, 3))
    m.velocity(0, "TwistStamped", (1, 2, 3)).velocity(0, "TwistStamped", (1, 2, 3), topic="/cmd_vel")
    shown = info(capsys, m.write(tmp_path / "bag"))
    topics = {role: re.findall(r" (/\w+) ", shown[role]) for role in ("pose", "velocity", "fix")}
    assert shown["wheels"].startswith("not used; --odom-from-wheels learns from /odom")
    assert topics == {"pose": ["/pose"], "velocity": ["/velocity"], "fix": ["/fix"]}
    assert shown["fix"].startswith("not used; --fix-topic")


def test_a_model_file_under_any_name(tmp_path, capsys):
    model = Path(shutil.copyfile(Path(__file__).parents[1] / "fixtures/model-v1.onnx", tmp_path / "model"))
    assert main(["info", str(model)]) == 0
    assert capsys.readouterr().out.strip() == load_model(model).describe().strip()


def test_wheels_are_offered_with_the_flags_that_choose_them(tmp_path, capsys):
    m = (
        Messages("mcap")
        .imu(noise(3))
        .odom(0, 1, 0, topic="/ekf/odom")
        .odom(0, 1, 0, topic="/base/wheel_odometry")
    )
    bag = m.write(tmp_path / "bag")
    shown = info(capsys, bag)
    assert "/ekf/odom" in shown["pose"] and "wheel" not in shown["pose"]
    flags = re.search("; (.*) learns", shown["wheels"])[1].split()
    assert info(capsys, bag, *flags)["wheels"] == "/base/wheel_odometry, from --odom-from-wheels"


@pytest.mark.parametrize(
    ("accel", "words"),
    [
        ((0, 9.8, 0.3), "y, pointing up"),
        ((0, 4.9, -8.5), "z, pointing down, tilted by 30"),
        ((0, 0, 0), "unknown"),
    ],
)
def test_the_vertical_axis_and_the_same_figures_as_json(accel, words, tmp_path, capsys):
    rates = noise(500)
    write_csv(tmp_path / "log.csv", [Samples(np.arange(500) / 50, rates, np.tile(accel, (500, 1)))])
    shown = info(capsys, tmp_path / "log.csv", "--sample-rate", 25)
    assert shown["vertical axis"].startswith(words)
    assert f"`gyro-comp evaluate {tmp_path}/log.csv --sample-rate 25.0`" in shown["next"]
    assert main(["info", str(tmp_path / "log.csv"), "--json"]) == 0
    values = json.loads(capsys.readouterr().out)
    assert (values["kind"], values["samples"], values["sample_rate"]) == ("recording", 500, pytest.approx(50))
    assert values["vertical_axis"] == (words[0] if any(accel) else None)
    assert values["mean_rate"] == pytest.approx(rates.mean(axis=0), abs=3e-4)


@pytest.mark.parametrize("name", ["state-v1.json", "state-2.0.0.json"])
def test_a_state_file_is_described_and_a_damaged_one_stays(name, tmp_path, capsys):
    path = Path(shutil.copy(Path(__file__).parents[1] / "fixtures" / name, tmp_path))
    stored, shown = json.loads(path.read_text())["learned"], info(capsys, path)
    assert shown["frame"] == "imu_link" and shown["bias"].startswith(f"{np.degrees(stored['bias'][0]):.4g}, ")
    assert main(["info", str(path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["state"]["learned"] == stored
    path.write_bytes(path.read_bytes()[:200])
    assert main(["info", str(path)]) == 1
    assert capsys.readouterr().err.endswith("is damaged or is not a state file\n") and path.exists()


def test_the_husky(data, capsys):
    shown = info(capsys, data / "bags/husky-drive.bag")
    assert shown["vertical axis"].startswith("y") and "pose" not in shown
    assert "; --odom-from-wheels learns" in shown["wheels"]


def test_errors_name_the_file_or_the_flag(tmp_path, capsys):
    for options, words in (
        ([], "nothing.csv: No such file"),
        (["--latitude", "95"], "--latitude is 95"),
        (["--sample-rate", "0"], "--sample-rate is 0"),
    ):
        assert main(["info", str(tmp_path / "nothing.csv"), *options]) == 1
        assert words in capsys.readouterr().err


def test_the_pauses_of_a_real_logger(data, capsys):
    shown = info(capsys, data / "thermal/mpu6050-warmup.csv", "--gyro-unit", "1/16.4 deg/s")
    assert shown["gaps"].startswith("378,")
