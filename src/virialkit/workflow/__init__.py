"""The main job: from a potential to a folder with its equation of state and a report."""

from virialkit.workflow.job import RunOutcome, run

__all__ = ["RunOutcome", "run"]
