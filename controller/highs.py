"""Calling HiGHS so that an answer is always to the question that was asked.

HiGHS raises nothing. It answers a change that it refuses with a return code, and then solves the model as it was.
"""

from __future__ import annotations

import highspy
import numpy as np
from numpy.typing import ArrayLike

from controller.errors import SolveError

Status = highspy.HighsModelStatus
_ERROR = highspy.HighsStatus.kError
_VERDICTS = (Status.kOptimal, Status.kInfeasible, Status.kUnbounded, Status.kUnboundedOrInfeasible)
_UNUSABLE = "the solver refused the model: some number in it is not of usable size. Check the site's units"


def new_highs(**options: float | str) -> highspy.Highs:
    """Silent, and on one thread, unless the program that calls us has already given HiGHS another count."""
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    configure(highs, output_flag=False, threads=1)
    if highs.run() == _ERROR:  # the first count holds for good, and 0 accepts it
        configure(highs, threads=0)
    configure(highs, **options)
    return highs


def configure(highs: highspy.Highs, **options: float | str) -> None:
    for name, value in options.items():
        if highs.setOptionValue(name, value) == _ERROR:
            raise SolveError(f"HiGHS {highs.version()} does not take {name} = {value}. Install the pinned highspy")


def require_taken(*returned: highspy.HighsStatus) -> None:
    """For the calls that change a model. A warning means only that a tiny coefficient was dropped."""
    if _ERROR in returned:
        raise SolveError(_UNUSABLE)


def require_all(taken: int, given: int) -> None:
    """Pyomo drops the return code of the call that adds its rows or columns, so they are counted."""
    if taken < given:
        raise SolveError(_UNUSABLE)


def require_finite(*coefficients: ArrayLike) -> None:
    """HiGHS takes a NaN in a matrix for zero, and one among the costs without complaint."""
    if not all(np.isfinite(it).all() for it in coefficients):
        raise SolveError(_UNUSABLE)


def solve(highs: highspy.Highs) -> Status:
    """A run that fails can leave the last one's status standing, and HiGHS calls a NaN objective optimal."""
    failed, status = highs.run() == _ERROR, highs.getModelStatus()
    if (failed and status in _VERDICTS) or (status == Status.kOptimal and not np.isfinite(highs.getObjectiveValue())):
        return Status.kSolveError
    return status
