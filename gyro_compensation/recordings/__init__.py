"""Users' files as streams of `Samples`: text logs, ROS bags and PX4 logs."""

from .csv_output import write_csv
from .formats import open_recording
from .options import ReadOptions
from .recording import Recording, RecordingError

__all__ = ["ReadOptions", "Recording", "RecordingError", "open_recording", "write_csv"]
