"""The failures that a command reports in one line."""


class InputError(ValueError):
    """A flag or a file is wrong. Exit code 2."""


class RunError(RuntimeError):
    """The input was right, but the run could not go on. Exit code 1."""
