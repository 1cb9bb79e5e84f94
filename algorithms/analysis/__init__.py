"""Measures of spots and tracks: motion, intensity in every channel, regions, colocalisation, lifetimes and conditions.

`__init__.pyi` lists the public names, which load on first use. `catalogue.py` makes commands of the measures.
"""

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
