"""ROS's standard messages as bytes, read in one way for the node and for bags. It imports nothing of ROS."""
