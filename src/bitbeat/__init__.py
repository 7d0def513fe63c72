"""Binary time series from physiological recordings. `bitbeat.fit` is the way in from Python."""

from typing import TYPE_CHECKING, Any

from bitbeat.errors import BitbeatError
from bitbeat.version import __version__ as __version__

if TYPE_CHECKING:
    from bitbeat.api import Result, compare, fit

__all__ = ["BitbeatError", "Result", "compare", "fit"]


def __getattr__(name: str) -> Any:
    # Every job of the workflow imports this package, and most do not need the models.
    if name in ("Result", "compare", "fit"):
        from bitbeat import api

        return getattr(api, name)
    raise AttributeError(f"module 'bitbeat' has no attribute {name!r}")
