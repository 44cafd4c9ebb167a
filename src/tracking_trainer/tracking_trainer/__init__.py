"""Learns the RSSI models."""
