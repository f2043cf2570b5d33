"""The `gyro-comp` command: it wires arguments to library calls."""
