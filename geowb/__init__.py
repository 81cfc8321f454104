"""A Jupyter-first workbench for geophysical inversion: a labelled model, a labelled survey, one `invert`.

The public names are listed in ``__init__.pyi`` and imported when first used.
"""

import lazy_loader

from ._version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
