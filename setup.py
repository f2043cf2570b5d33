"""Package metadata, read by both pip and colcon."""

from pathlib import Path

from setuptools import find_packages, setup

PACKAGE = "gyro_compensation"
SHARE = f"share/{PACKAGE}"


def files(folder: str, pattern: str = "*") -> list[str]:
    return sorted(str(path) for path in Path(folder).glob(pattern) if path.is_file())


setup(
    name=PACKAGE,
    version="3.0.0",
    description="Removes a gyroscope's temperature-dependent bias and drift, and keeps real rotation",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={PACKAGE: ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (SHARE, ["package.xml"]),
        (f"{SHARE}/launch", files("launch", "*.py")),
        (f"{SHARE}/config", files("config")),
        (f"{SHARE}/models", files("models")),
        # `ros2 run` looks here, pip users in bin/.
        (f"lib/{PACKAGE}", files("scripts")),
    ],
    install_requires=[
        "numpy>=1.21",
        "onnxruntime",
        "onnx",
        "scipy",
        "statsmodels",
        "PyWavelets",
        "EMD-signal",
        "rosbags>=0.11",
        "mcap",
        "lz4",
        "backports.zstd; python_version < '3.14'",
        "ruamel.yaml",
        "pyulog",
        "pymavlink",
        "python-calamine",
        "polars",
        "matplotlib",
        "tqdm",
    ],
    extras_require={
        "ros": [
            "ros-rclpy[fastrtps]",
            "ros-sensor-msgs",
            "ros-diagnostic-msgs",
            "ros-nav-msgs",
            "ros-std-srvs",
        ],
        "orientation": ["vqf"],
        "test": [
            "vqf",
            "pytest",
            "pytest-xdist",
            "hypothesis",
            "ruff",
            "mypy",
            "import-linter",
            "allantools",
            "pandas",
            "pyyaml",
            "openpyxl",
        ],
    },
    entry_points={
        "console_scripts": [
            f"gyro-comp = {PACKAGE}.cli.main:main",
            f"gyro_compensation_node = {PACKAGE}.ros.main:main",
        ]
    },
)
