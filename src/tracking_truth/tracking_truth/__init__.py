"""Turns an AMCL pose into ground truth and live error."""
