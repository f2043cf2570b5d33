"""package.xml names what the node imports."""

import ast
import re
import sys
from xml.etree import ElementTree

from node_rig import ROOT

from gyro_compensation import __version__

MANIFEST = ElementTree.parse(ROOT / "package.xml").getroot()


def test_every_import_of_the_node_and_the_launch_files_is_a_dependency():
    sources = [*(ROOT / "gyro_compensation/ros").glob("*.py"), *(ROOT / "launch").glob("*.py")]
    imported = set()
    for source in sources:
        for statement in ast.walk(ast.parse(source.read_text())):
            if isinstance(statement, ast.Import):
                imported |= {alias.name for alias in statement.names}
            elif isinstance(statement, ast.ImportFrom) and not statement.level:
                imported.add(statement.module)
    packages = {name.partition(".")[0] for name in imported} - {*sys.stdlib_module_names, "gyro_compensation"}
    keys = {element.text.removeprefix("python3-") for element in MANIFEST.iter("exec_depend")}
    assert "rclpy" in packages
    assert packages <= keys


def test_the_manual_installs_every_package_that_an_example_starts():
    sources = "".join(path.read_text() for path in (ROOT / "launch").glob("*.py"))
    started = set(re.findall(r'package="(\w+)"', sources)) - {"gyro_compensation"}
    installed = re.search(r"apt install ros-\S*?\{(.*?)\}", (ROOT / "docs/integration.md").read_text())[1]
    assert started == set(installed.replace("-", "_").split(","))


def test_rosdep_runs_no_pip():
    """It would upgrade the system's numpy under the robot's other packages."""
    assert not [element.text for element in MANIFEST if (element.text or "").endswith("-pip")]


def test_the_version_is_the_packages():
    assert MANIFEST.findtext("version") == __version__
