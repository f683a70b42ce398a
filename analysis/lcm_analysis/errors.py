"""The one error that a user's mistake raises."""


class AnalysisError(ValueError):
    """The run cannot answer the question. The message says what to do."""
