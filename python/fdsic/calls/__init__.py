# SPDX-License-Identifier: GPL-3.0-or-later
"""`cancel` and `diagnose`, which the commands of those names wrap."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from . import cancelling, diagnosing
from .result import Result, as_arguments

_P = ParamSpec("_P")
_R = TypeVar("_R", bound=Result)


def _for_python(call: Callable[_P, _R]) -> Callable[_P, _R]:
    """Its errors and warnings then name arguments, where the command's name flags."""

    @functools.wraps(call)
    def wrapped(*arguments: _P.args, **options: _P.kwargs) -> _R:
        try:
            result = call(*arguments, **options)
        except ValueError as error:
            error.args = (as_arguments(str(error)),)
            raise
        result._warn(as_arguments)
        return result

    return wrapped


cancel = _for_python(cancelling.cancel)
diagnose = _for_python(diagnosing.diagnose)
