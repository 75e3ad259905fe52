"""What can be wrong with a results folder."""


class ResultsError(Exception):
    """Results cannot be written to a place, or read from it. The message says why, and what to do."""


class BlockedError(ResultsError, PermissionError):
    """New results were complete, but an earlier file could not be replaced."""


class DamageError(ResultsError):
    """A folder holds results, but one of its files is missing or is not as it was written."""
