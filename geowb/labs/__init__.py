"""Interactive labs for JupyterLab, one for each paper. Each works on synthetic data or on your own."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
