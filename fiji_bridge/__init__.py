"""Everything that faces a user: files, the command line and Fiji.

`__init__.pyi` lists the public names. They load on first use. Importing the package starts no JVM.
"""

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
