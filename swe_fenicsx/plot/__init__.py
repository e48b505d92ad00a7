"""Maps, animations and curves, drawn without a screen. `__init__.pyi` lists what is public.

A function saves its picture at `path`, if given, and returns the matplotlib figure. Under MPI it
draws on rank 0 and returns None elsewhere, so a script may call it on all ranks or on rank 0 alone.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
