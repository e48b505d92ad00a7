"""Maps, curves and animations."""
