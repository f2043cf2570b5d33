"""The model file and the state file."""
