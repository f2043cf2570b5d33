"""What each launch file starts, alone and included. The real `launch` runs it, with processes that only
print their arguments. test_launch.py starts the real nodes."""

import math
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
import yaml
from node_rig import ROOT

pytest.importorskip("launch_ros")

from launch.actions import GroupAction, IncludeLaunchDescription, OpaqueFunction, SetLaunchConfiguration
from launch.event_handlers import OnProcessStart
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import PushRosNamespace

from gyro_compensation.ros import names
from launch import LaunchDescription, LaunchService

FILES = sorted(path.name for path in (ROOT / "launch").glob("*.launch.py"))
EXECUTABLES = {
    "gyro_compensation": (names.NODE, names.FILTER_CHECK, "gyro-comp"),
    "robot_localization": ("ekf_node",),
    "imu_filter_madgwick": ("imu_filter_madgwick_node",),
    "tf2_ros": ("static_transform_publisher",),
}


@dataclass
class Started:
    executable: str
    words: list

    def after(self, flag):
        return [word for before, word in zip(self.words, self.words[1:], strict=False) if before == flag]

    @property
    def remaps(self):
        return dict(rule.split(":=") for rule in self.after("-r"))

    @property
    def parameters(self):
        sections = (yaml.safe_load(Path(file).read_text()).values() for file in self.after("--params-file"))
        return {k: v for file in sections for each in file for k, v in each["ros__parameters"].items()}


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs actions; returns the processes started, by executable, and the arguments left afterwards."""
    index = tmp_path / "share/ament_index/resource_index/packages"
    index.mkdir(parents=True)
    for package, executables in EXECUTABLES.items():
        (index / package).touch()
        (folder := tmp_path / "lib" / package).mkdir(parents=True)
        for executable in executables:
            (folder / executable).symlink_to("/bin/echo")
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("ROS_HOME", str(tmp_path))

    def run(*actions, **parents):
        started, left = {}, {}

        def note(event, context):
            name = Path(event.cmd[0]).name
            started.setdefault(name, []).append(Started(name, event.cmd[1:]))

        service = LaunchService()
        service.context.register_event_handler(OnProcessStart(on_start=note))
        before = [SetLaunchConfiguration(name, str(value)) for name, value in parents.items()]
        after = OpaqueFunction(function=lambda context: left.update(context.launch_configurations))
        service.include_launch_description(LaunchDescription([*before, *actions, after]))
        return (started, left) if service.run() == 0 else None

    return run


def include(file="compensate.launch.py", **arguments):
    arguments = {"bag": "drive.bag", **arguments} if file == "replay.launch.py" else arguments
    source = PythonLaunchDescriptionSource(str(ROOT / "launch" / file))
    return IncludeLaunchDescription(source, launch_arguments=[(k, str(v)) for k, v in arguments.items()])


def by_namespace(started):
    return {node.remaps.get("__ns", "/"): node for node in started[names.NODE]}


@pytest.mark.parametrize("file", FILES)
def test_a_file_takes_no_foreign_argument_and_leaves_none(file, run, tmp_path):
    (urdf := tmp_path / "robot.urdf").write_text('<robot name="gyro_compensation"/>')
    (rviz := tmp_path / "view.yaml").write_text("Panels: []")
    parents = {"model": str(urdf), "config": str(rviz), "namespace": "robot"}
    groups = [GroupAction([PushRosNamespace(name), include(file)]) for name in ("robot", "fleet/robot")]
    started, _ = run(*groups, **parents)
    sides = ("/front", "/rear") if file == "two_imus.launch.py" else ("",)
    assert by_namespace(started).keys() == {ns + side for ns in ("/robot", "/fleet/robot") for side in sides}
    for node in started[names.NODE]:
        assert node.parameters["model"] == ""
        assert str(rviz) not in node.words
    _, left = run(include(file), **parents)
    assert {name: value for name, value in left.items() if name != "bag"} == parents


def test_which_of_a_parents_models_is_taken(run, model, tmp_path):
    (detector := tmp_path / "detector.onnx").write_bytes(
        model.read_bytes().replace(b"gyro_comp", b"yolo_comp")
    )
    cases = {model: str(model), "/no/such.onnx": "/no/such.onnx", detector: "", "burger": ""}
    for parents, wanted in cases.items():
        assert by_namespace(run(include(), model=parents)[0])["/"].parameters["model"] == wanted
    # One that is passed is always meant, so the node gets to say what is wrong with it.
    assert by_namespace(run(include(model=detector))[0])["/"].parameters["model"] == str(detector)


def test_what_was_passed_to_one_include_does_not_reach_the_next(run, model):
    first = include(namespace="front", model=model, imu_topic="/a", state_file="/a.json", use_sim_time="True")
    started, _ = run(first, include(), include(namespace="mast", model=model), odom_topic="/wheels")
    front, plain, mast = (by_namespace(started)[name] for name in ("/front", "/", "/mast"))
    assert [node.parameters["model"] for node in (front, plain, mast)] == [str(model), "", str(model)]
    assert [node.remaps[names.RAW] for node in (front, plain, mast)] == ["/a", names.RAW, names.RAW]
    assert len({node.parameters["state_file"] for node in (front, plain, mast)}) == 3
    for node in (front, plain, mast):
        assert (node.remaps[names.ODOM], node.parameters["use_sim_time"]) == ("/wheels", True)


@pytest.mark.parametrize(
    ("pushed", "passed", "wanted"),
    [("robot", "robot", "/robot"), ("robot", "bot", "/robot/bot"), ("fleet/robot", "/robot", "/robot")],
)
def test_a_passed_namespace_is_not_doubled(pushed, passed, wanted, run):
    started, _ = run(GroupAction([PushRosNamespace(pushed), include(namespace=passed)]))
    assert by_namespace(started)[wanted].parameters["state_file"].endswith(f"compensation{wanted}/state.json")


@pytest.mark.parametrize(
    ("file", "executable", "topic"),
    [
        ("robot_localization.launch.py", "ekf_node", names.COMPENSATED),
        ("madgwick.launch.py", "imu_filter_madgwick_node", "imu/data_raw"),
    ],
)
def test_the_examples_hand_the_output_and_the_clock_to_the_filter(file, executable, topic, run):
    started, _ = run(include(file, output_topic="clean", namespace="robot", use_sim_time="true"))
    (node,), (estimator,) = started[names.NODE], started[executable]
    assert node.remaps[names.COMPENSATED] == estimator.remaps[topic] == "clean"
    assert node.remaps["__ns"] == estimator.remaps["__ns"] == "/robot"
    assert node.parameters["use_sim_time"] is estimator.parameters["use_sim_time"] is True
    assert estimator.after("--params-file")[0].endswith(f"config/{file.partition('.')[0]}.yaml")
    assert "use_sim_time" not in run(include(file))[0][executable][0].parameters


def test_the_ekf_fuses_every_rate_and_gets_its_transform(run):
    file = "robot_localization.launch.py"
    started, _ = run(include(file, imu_rpy_deg="90 0 -45", imu_frame="xsens", output_topic="clean"))
    assert started["ekf_node"][0].parameters["imu0_config"] == [False] * 9 + [True] * 3 + [False] * 3
    assert started[names.FILTER_CHECK][0].remaps[names.COMPENSATED] == "clean"
    (mounting,) = started["static_transform_publisher"]
    angles = [float(*mounting.after(f"--{name}")) for name in ("roll", "pitch", "yaw")]
    assert angles == pytest.approx([math.pi / 2, 0, -math.pi / 4])
    assert mounting.after("--frame-id") + mounting.after("--child-frame-id") == ["base_link", "xsens"]
    assert "static_transform_publisher" not in run(include(file))[0]


def test_references_and_switches_reach_the_nodes(run):
    (plain,) = run(include())[0][names.NODE]
    assert not plain.remaps.keys() & set(names.REFERENCES)
    arguments = {"pose_topic": "slam", "fix_topic": "/gps", "correct_scale": "True", "odom_from_wheels": "1"}
    started, _ = run(GroupAction([PushRosNamespace("robot"), include("two_imus.launch.py", **arguments)]))
    for node in started[names.NODE]:
        assert (node.remaps[names.POSE], node.remaps[names.FIX]) == ("/robot/slam", "/gps")
        assert node.parameters["correct_scale"] is node.parameters["odom_from_wheels"] is True
    started, _ = run(include("replay.launch.py", **arguments))
    assert {"--pose-topic=slam", "--fix-topic=/gps"} <= set(started["gyro-comp"][0].words)
    assert started[names.NODE][0].parameters["correct_scale"] is True


@pytest.mark.parametrize(
    "arguments",
    [{"use_sim_time": "ture"}, {"imu_rpy_deg": "90"}, {"imu_rpy_deg": "0 0 nan"}, {"ekf_config": "/no.yaml"}],
    ids=str,
)
def test_a_bad_argument_stops_the_launch(arguments, run):
    assert run(include("robot_localization.launch.py", **arguments)) is None
