"""The terms of the equations and their laws, each written once."""

import lazy_loader

# So that swe.terms is there before anything else has imported it.
__getattr__, _, _ = lazy_loader.attach(__name__, submodules=["terms"])
