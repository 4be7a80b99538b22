"""The exceptions that say why a computation has no answer. A cell is one point of a sweep."""


class CellFailure(Exception):
    """This cell cannot be computed; others may be."""


class NotApplicable(CellFailure):
    """The method does not cover this problem."""


class IllPosed(CellFailure):
    """The domain or the equation does not define a problem, whatever the method."""


class Misnamed(IllPosed):
    """A name for a part of the boundary fits no part, or several."""


class TooIntricate(CellFailure):
    """The outline, or the curves inside it, pass a limit on size before any refinement."""


class UserFault(CellFailure):
    """A user's own function raised an exception, or returned what it should not."""


class NoSolution(CellFailure):
    """A nonlinear problem has no solution, or none that could be found. If its branch has a fold,
    that is at this `share` of the load."""

    def __init__(self, message: str, share: float | None = None) -> None:
        super().__init__(message)
        self.share = share
