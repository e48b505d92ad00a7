"""What drives the water: tides, series and weather."""
