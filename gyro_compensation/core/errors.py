"""The errors that bad input raises. Each names what was found and what to do next."""


class GyroCompensationError(Exception):
    """Base of every error that the user can mend. Commands print it as one line."""


class SettingsError(GyroCompensationError, ValueError):
    """A setting or an argument is out of range or of the wrong kind."""


class ModelError(GyroCompensationError):
    """A model file cannot be used."""


class StateError(GyroCompensationError):
    """A state file cannot be used."""


class OutputError(GyroCompensationError):
    """A file cannot be written."""
