"""The streaming stages. They need numpy, and know no file format and nothing of ROS."""
