"""Late imports of optional dependencies."""

import importlib
from types import ModuleType


class MissingExtraError(ImportError):
    """An optional dependency is absent; the message gives the install command."""


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, which comes with the package's extra named `extra`."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f'this needs {module.partition(".")[0]}: in the lavqcodec source folder, run: pip install ".[{extra}]"'
        ) from error
