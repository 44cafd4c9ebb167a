"""Motes that find their own positions from ranges to their neighbours (KickLoc)."""
