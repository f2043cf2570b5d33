"""The ROS 2 side: the node, and a player that publishes recordings. The node imports only `core`."""
