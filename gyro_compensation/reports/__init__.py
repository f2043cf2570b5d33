"""One-page HTML reports that need no network. Importing this loads matplotlib."""

from .allan import allan_report
from .apply import apply_report
from .compare import compare_report
from .demo import demo_report, heading_picture
from .train import train_report

__all__ = ["allan_report", "apply_report", "compare_report", "demo_report", "heading_picture", "train_report"]
