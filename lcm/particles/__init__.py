"""Super-droplets: their storage and their processes."""
