"""Result folders: the track, modes, zone events, summary and report of one run."""

from tracking_io.results.writer import ResultWriter

__all__ = ["ResultWriter"]
