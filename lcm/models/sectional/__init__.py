"""The adaptive moving-bin parcel of Arabas and Pawlowska (2011)."""
