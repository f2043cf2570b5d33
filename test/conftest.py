import os
import sys
from importlib.metadata import distributions
from pathlib import Path

import pytest
from hypothesis import settings

# Set before anything imports rclpy, so that no test reaches a real robot.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
# The workers of one pytest-xdist run count on from their parent's domain, so no two share one.
_WORKER = os.environ.get("PYTEST_XDIST_WORKER")
_NUMBER = os.getppid() + 1 + int(_WORKER.removeprefix("gw")) if _WORKER else os.getpid()
os.environ["ROS_DOMAIN_ID"] = str(20 + _NUMBER % 80)
# Kilted, with rclpy 9, renamed this variable and warns of the old name.
_KILTED = any(int(each.version.split(".")[0]) >= 9 for each in distributions(name="rclpy"))
_PROFILES = f"{'FASTDDS' if _KILTED else 'FASTRTPS'}_DEFAULT_PROFILES_FILE"
os.environ[_PROFILES] = str(Path(__file__).with_name("quick_discovery.xml"))

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings. Tests that need it skip without it, except in CI."""
    folder = Path(os.environ.get("GYRO_DATA", Path(__file__).resolve().parents[2] / "shared/data"))
    if not folder.is_dir():
        (pytest.fail if os.environ.get("GYRO_REQUIRE_DATA") else pytest.skip)(f"no recordings in {folder}")
    return folder


class ModuleOrSkip(pytest.Module):
    """A robot's workspace lacks the training libraries; the tests that need one skip there."""

    def collect(self):
        try:
            return super().collect()
        except self.CollectError as error:
            cause = error.__cause__
            missing = isinstance(cause, ModuleNotFoundError) and (cause.name or "").split(".")[0]
            if missing and missing != "gyro_compensation" and not os.environ.get("GYRO_REQUIRE_LIBRARIES"):
                pytest.skip(f"needs {missing}")
            raise


if int(pytest.__version__.split(".")[0]) >= 7:

    def pytest_pycollect_makemodule(module_path, parent):
        return ModuleOrSkip.from_parent(parent, path=module_path)

else:  # Humble's 6.2 names the arguments otherwise, and ignores `pythonpath` in pyproject.toml
    sys.path.insert(0, str(Path(__file__).parent))

    def pytest_pycollect_makemodule(path, parent):
        return ModuleOrSkip.from_parent(parent, fspath=path)
