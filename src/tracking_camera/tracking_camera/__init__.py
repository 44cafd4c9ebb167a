"""Turns frames into detections."""
