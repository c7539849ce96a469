"""Certified cut sparsifiers, minimum cuts and edge strengths, on a GPU or CPU threads."""

import lazy_loader

from . import migrations  # noqa: F401

__version__ = "0.6.0"
# __init__.pyi lists the names. They load on first use, so that `gpusparse --help` does not wait for NumPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
