"""ROS 1 and ROS 2 bags.

rosbags supplies the message types. The containers are read here, because its readers refuse a
recording that was cut off, and its ROS 1 reader and writer keep an entry per message in memory.
"""
