"""The command line and bring-up."""
