"""Turns radio packets into RSSI readings."""
