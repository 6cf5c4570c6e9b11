"""What the package raises and warns."""

from typing import Any


class InputError(ValueError):
    """The input cannot be solved as given. The message names the cause and the cure."""


class ConvergenceError(RuntimeError):
    """An iteration failed. `solution` is the last good state."""

    def __init__(self, message: str, solution: Any = None) -> None:
        super().__init__(message)
        self.solution = solution


class AccuracyWarning(UserWarning):
    """A run ended before it reached the accuracy asked for."""
