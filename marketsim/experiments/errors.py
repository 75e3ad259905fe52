"""What can be wrong with a results folder."""


class ResultsError(Exception):
    """Results cannot be written to a place, or read from it. The message says why, and what to do."""


class DamageError(ResultsError):
    """A folder holds results, but one of its files is missing or is not as it was written."""
