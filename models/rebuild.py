"""Rebuilds simulated-gyro.onnx beside this file: python models/rebuild.py"""

from pathlib import Path

from gyro_compensation.simulation.scenario import simulated_calibration
from gyro_compensation.storage.files import write_whole
from gyro_compensation.storage.model import parse_model
from gyro_compensation.training import train


def main() -> None:
    content = train([simulated_calibration()], names=["SIMULATED gyro, not for a real sensor"])
    write_whole(Path(__file__).with_name("simulated-gyro.onnx"), content)
    print(parse_model(content).describe())


if __name__ == "__main__":
    main()
