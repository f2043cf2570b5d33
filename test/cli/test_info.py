import re

import numpy as np
from made_up_bags import noise

from gyro_compensation.cli.main import main
from gyro_compensation.core.samples import Samples
from gyro_compensation.core.storage.model import load_model
from gyro_compensation.recordings import write_csv
from gyro_compensation.simulation import simulate_gyro


def info(capsys, *arguments):
    assert main(["info", *map(str, arguments)]) == 0
    return dict(re.split(r"  +", line, maxsplit=1) for line in capsys.readouterr().out.splitlines())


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


def test_a_file_with_no_rows(tmp_path, capsys):
    write_csv(tmp_path / "log.csv", [])
    shown = info(capsys, tmp_path / "log.csv")
    assert (shown["samples"], shown["rate"], shown["at rest"]) == ("0", "unknown", "too short to tell")


def test_a_model_file_under_any_name(tmp_path, capsys):
    write_csv(tmp_path / "log.csv", [simulate_gyro(1800, 5, 0)])
    assert (
        main(["train", str(tmp_path / "log.csv"), "-o", str(tmp_path / "m.onnx"), "--method", "polynomial"])
        == 0
    )
    model = (tmp_path / "m.onnx").rename(tmp_path / "model")
    capsys.readouterr()
    assert main(["info", str(model)]) == 0
    assert capsys.readouterr().out.strip() == load_model(model).describe().strip()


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
