"""The run folder: NetCDF, Parquet and checkpoints."""
