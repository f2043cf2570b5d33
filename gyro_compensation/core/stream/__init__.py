"""Cuts the samples into blocks on a sound clock, and splits them into bands."""
