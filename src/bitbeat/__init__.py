"""Binary time series from physiological recordings. `bitbeat.fit` is the way in from Python."""

from typing import TYPE_CHECKING, Any

from bitbeat.errors import BitbeatError

if TYPE_CHECKING:
    from bitbeat.api import Result, compare, fit

__all__ = ["BitbeatError", "Result", "compare", "fit"]


def __getattr__(name: str) -> Any:
    # Every job of the workflow imports this package, and most do not need the models.
    if name in ("Result", "compare", "fit"):
        from bitbeat import api

        return getattr(api, name)
    if name == "__version__":
        from importlib.metadata import version

        return version("bitbeat")
    raise AttributeError(f"module 'bitbeat' has no attribute {name!r}")
