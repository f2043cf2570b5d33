"""Seeded, simulated data with a known truth, for the demo and tests. Only `bags` needs more than numpy."""

from .drive import Drive, add_drive
from .gyro import SimulatedGyro, simulate_gyro, thermal_cycles, true_bias, warm_up

__all__ = ["Drive", "SimulatedGyro", "add_drive", "simulate_gyro", "thermal_cycles", "true_bias", "warm_up"]
