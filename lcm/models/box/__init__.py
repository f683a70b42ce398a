"""The collection box: drops that only collide, as super-droplets and as references."""
