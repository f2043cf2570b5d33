"""Offline Allan analysis of a recording of any length. `allan.analyse` is the way in."""
