"""The manual's tables of launch arguments are true. The sources are parsed, so this needs no `launch`."""

import ast
import re

from node_rig import ROOT


def declared():
    """By name, the default if it is a plain text."""
    found = {}
    for path in (ROOT / "gyro_compensation/ros/launching.py", *(ROOT / "launch").glob("*.py")):
        for part in ast.walk(ast.parse(path.read_text())):
            if isinstance(part, ast.Assign) and ast.unparse(part.targets[0]) == "SWITCHES":
                found |= dict.fromkeys(ast.literal_eval(part.value), "")
            for key, value in zip(part.keys, part.values, strict=True) if isinstance(part, ast.Dict) else ():
                if isinstance(key, ast.Constant) and isinstance(value, ast.Tuple):
                    default = value.elts[0]
                    found[key.value] = (default.value or "") if isinstance(default, ast.Constant) else ""
    return found


def documented():
    found = {}
    for page in ("node.md", "integration.md"):
        text = (ROOT / "docs" / page).read_text()
        for table in re.findall(r"^\| Argument \|.*\n\| ---.*\n((?:\|.*\n)*)", text, re.MULTILINE):
            for names, default in re.findall(r"^\| (.*?) \| (?:`([^`]*)` \|)?", table, re.MULTILINE):
                found |= dict.fromkeys(re.findall(r"`(\w+)`", names), default)
    return found


def test_every_launch_argument_is_documented_with_its_default():
    assert declared()["filter_topic"] == "imu/data"
    assert documented() == declared()
