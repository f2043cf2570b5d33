from importlib.util import find_spec
from pathlib import Path

import pytest

# Without ROS there is no node to test; the wheels exist for x86-64 Linux only.
if find_spec("rclpy") is None:
    collect_ignore_glob = ["test_*.py"]


@pytest.fixture(scope="session")
def model():
    """The simulated gyro's model, so that the node's tests need no training library."""
    pytest.importorskip("onnxruntime")
    (path,) = (Path(__file__).parents[2] / "models").glob("*.onnx")
    return path
