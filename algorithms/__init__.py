"""A-contrario particle detection and tracking on xarray movies.

`__init__.pyi` lists the public names. They load on first use, so that importing the package costs nothing.
"""

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
