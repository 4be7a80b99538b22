"""Why a computation has no answer."""


class CellFailure(Exception):
    """This cell cannot be computed; others may be."""


class NotApplicable(CellFailure):
    """The method does not cover this problem."""


class IllPosed(CellFailure):
    """The domain or the equation does not define a problem, whatever the method."""


class TooIntricate(CellFailure):
    """The outline alone takes more patches or memory than the limit."""
