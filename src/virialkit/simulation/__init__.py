"""Event chains and Metropolis Monte Carlo: pressure, energy and structure."""

from virialkit.simulation.results import SimulatedState, SimulationResult
from virialkit.simulation.run import simulate

__all__ = ["SimulatedState", "SimulationResult", "simulate"]
