"""Lets a released argument be given by a better name too."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])


def also_named(**released: str) -> Callable[[_Function], _Function]:
    """``@also_named(model="chain")`` lets a caller write ``model=`` for ``chain=``."""

    def decorate(function: _Function) -> _Function:
        if isinstance(function, type):
            function.__init__ = decorate(function.__init__)  # type: ignore[misc]
            return function

        @wraps(function)
        def call(*arguments: Any, **keywords: Any) -> Any:
            for new in released.keys() & keywords.keys():
                if released[new] in keywords:
                    raise TypeError(f"{new} and {released[new]} are the same argument: give one")
                keywords[released[new]] = keywords.pop(new)
            return function(*arguments, **keywords)

        return cast(_Function, call)

    return decorate
