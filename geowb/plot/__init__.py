"""Matplotlib figures of data, models and results.

Every function returns a new figure, which a notebook shows when it is a cell's last value and a script saves
with ``.savefig(path)``. Given ``ax=``, it draws there instead and returns None. Pyplot is never used.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
