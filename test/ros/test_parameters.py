"""The parameters that the node declares, the config file and the reference page all agree."""

import math
import re
from dataclasses import fields

import pytest
import yaml
from node_rig import ROOT, Rig, parked
from rcl_interfaces.srv import DescribeParameters, GetParameters

from gyro_compensation.core.settings import Settings
from gyro_compensation.ros import names
from gyro_compensation.ros.loopback import LOSSLESS
from gyro_compensation.ros.parameters import NodeSettings

DECLARED = {item.name: item for item in (*fields(NodeSettings), *fields(Settings))}
CONFIG = ROOT / "config/gyro_compensation.yaml"
PAGE = (ROOT / "docs/node.md").read_text()


def unset(item):
    return isinstance(item.default, float) and math.isnan(item.default)


def allowed(item):
    choices, limits = item.metadata["choices"], item.metadata["limits"]
    return ", ".join(choices) if choices else "{:g} to {:g}".format(*limits) if limits else ""


def test_no_name_is_declared_twice():
    assert len(DECLARED) == len(fields(NodeSettings)) + len(fields(Settings))


def test_the_reference_page_lists_every_parameter():
    table = re.search(r"\| Subject \|.*\n\| ---.*\n((?:\|.*\n)*)", PAGE)[1]
    assert sorted(re.findall(r"`(\w+)`", table)) == sorted(DECLARED)


def test_the_config_file_holds_every_default_with_its_description():
    text = CONFIG.read_text()
    left_open = {name for name, item in DECLARED.items() if unset(item)} | {"state_file"}
    wanted = {name: item.default for name, item in DECLARED.items() if name not in left_open}
    wanted["gyro_matrix"] = list(wanted["gyro_matrix"])
    assert yaml.safe_load(text) == {"/**": {"ros__parameters": wanted}}
    comments = " ".join(re.findall(r"^ *# (.*)", text, re.MULTILINE))
    for name, item in DECLARED.items():
        assert item.metadata["description"] in comments
        assert allowed(item) in comments
        assert (f"# {name}: " in text) == (name in left_open)


def test_other_nodes_parameters_in_a_shared_file_do_no_harm(tmp_path):
    others = {"plugins": [], "costmap": {"layers": [], "size": [1, 2]}, "bytes": [True], "queue_depth": 700}
    (shared := tmp_path / "robot.yaml").write_text(yaml.safe_dump({"/**": {"ros__parameters": others}}))
    with Rig(ros_arguments=["--params-file", str(shared)]) as rig:
        assert len(rig.send(parked(1))) == 50
        assert "ignoring the unknown parameter costmap.layers" in "".join(rig.log)


def test_the_running_node_declares_and_describes_them_all():
    given = {"latitude_deg": 48, "heading_degs": 10.0, "sensor_id": 12345}
    with Rig(given, ros_arguments=["--params-file", str(CONFIG)]) as rig:
        asked = {"names": list(DECLARED)}
        described = rig.ask(DescribeParameters, "describe_parameters", DescribeParameters.Request(**asked))
        values = rig.ask(GetParameters, "get_parameters", GetParameters.Request(**asked)).values
        rig.wait(lambda: "heading_degs; did you mean heading_deg?" in "".join(rig.log), "warn of the typo")
        assert not rig.set("heading_degs", 20.0).successful
        offered = [
            *rig.driver.get_publisher_names_and_types_by_node(names.NODE, rig.namespace),
            *rig.driver.get_subscriber_names_and_types_by_node(names.NODE, rig.namespace),
            *rig.driver.get_service_names_and_types_by_node(names.NODE, rig.namespace),
        ]
    kinds = {bool: "bool_value", int: "integer_value", float: "double_value", str: "string_value"}
    kinds[tuple] = "double_array_value"
    for item, descriptor, value in zip(DECLARED.values(), described.descriptors, values, strict=True):
        wanted = {**LOSSLESS, **given, "sensor_id": "12345"}.get(item.name, item.default)
        assert getattr(value, kinds[type(item.default)]) == pytest.approx(wanted, nan_ok=True)
        assert descriptor.description == item.metadata["description"]
        assert descriptor.read_only == (item.name != "model")
        ranges = [(each.from_value, each.to_value) for each in descriptor.floating_point_range]
        ranges += [(each.from_value, each.to_value) for each in descriptor.integer_range]
        if item.metadata["limits"] and not unset(item):
            assert ranges == [item.metadata["limits"]]
        else:
            assert allowed(item) in descriptor.additional_constraints

    # Each topic and service of our own has its row, with its type.
    own = [(name, kind) for name, (kind,) in offered if "_interfaces/" not in kind]
    assert len(own) >= 12
    for name, kind in own:
        short = name.removeprefix(f"{rig.namespace}/").replace(names.NODE, "~")
        assert re.search(rf"^\| `{short}` \|.*`{re.sub('/(msg|srv)/', '/', kind)}`", PAGE, re.MULTILINE), name
