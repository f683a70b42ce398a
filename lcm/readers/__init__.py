"""Users' files and their spellings: text, units, tables, soundings and size spectra."""
