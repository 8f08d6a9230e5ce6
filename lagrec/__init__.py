"""Recover who influences whom, and with what sign, from observed actions.

This has every public name of `recovery`, `simulations`, `reports.figures` and `reports.tables`. Each of those is
imported when one of its names is first used.
"""

import typing as _typing

__version__ = "0.3.0"

if _typing.TYPE_CHECKING:  # type checkers and editors take this branch, and so they also catch a misspelt name
    from recovery import *  # noqa: F403
    from reports.figures import *  # noqa: F403
    from reports.tables import *  # noqa: F403
    from simulations import *  # noqa: F403
else:
    from lagrec._lazy import HOMES as _HOMES
    from lagrec._lazy import find as _find

    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        globals()[name] = _find(name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
