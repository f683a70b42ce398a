"""Published tables; each file names its source."""
