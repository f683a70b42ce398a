"""The ways in which a run ends early. Each carries one message that is fit to show to a user."""


class InputError(ValueError):
    """A case, a folder or an option was refused before any work was done."""


class RunError(RuntimeError):
    """A run failed on its way. What it wrote before is kept."""


class CollectiveError(RunError):
    """A failure that all ranks raise in the same step, so that they can end in good order."""


class UnstableError(CollectiveError):
    """The flow broke down."""


class Stopped(Exception):
    """A run obeyed a signal after writing a checkpoint, and can be resumed."""

    def __init__(self, message: str, signal: int) -> None:
        super().__init__(message)
        self.signal = signal
