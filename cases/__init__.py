"""The ready cases, one TOML file each."""
