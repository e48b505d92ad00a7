"""Data that drive a run: tables, rasters, tidal atlases, weather and cyclone tracks."""
