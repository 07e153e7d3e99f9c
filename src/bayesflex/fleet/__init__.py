"""Many sites: fitting them side by side, pooling what they teach, and bidding them as one."""

from bayesflex.fleet.population import Population
from bayesflex.fleet.portfolio import Fleet
from bayesflex.fleet.running import FleetRun, fit_fleet, update_fleet
from bayesflex.fleet.simulated import simulated_sites

__all__ = ["Fleet", "FleetRun", "Population", "fit_fleet", "simulated_sites", "update_fleet"]
