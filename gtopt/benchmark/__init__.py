"""A benchmark for any NLP solver: the suite, its export as .nl files, and the scoring of .sol files."""

from ..inputs.suite import Instance, instances, missions
from .exporting import export, export_suite
from .scoring import score
from .table import Scores, score_suite

__all__ = [
    "Instance",
    "Scores",
    "export",
    "export_suite",
    "instances",
    "missions",
    "score",
    "score_suite",
]
