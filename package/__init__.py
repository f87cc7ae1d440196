"""Transient effects for Python and for producers.

`transientfx.effects` takes and returns arrays. `transientfx.hosts` runs effects over files.
"""

from . import released_paths  # noqa: F401 (imported for its finder)

__version__ = "1.2.0"
