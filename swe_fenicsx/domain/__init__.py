"""Where the water is: meshes, their distribution over ranks, the map, and spatial fields."""
