"""Simulated sites that share no equations with the fitted models, and prices to try them with."""

from bayesflex.plants.buildings import building
from bayesflex.plants.signals import Plant, experiment, identification_signal, simulated_prices
from bayesflex.plants.simulated import SimulatedPlant
from bayesflex.plants.towers import water_towers

__all__ = [
    "Plant",
    "SimulatedPlant",
    "building",
    "experiment",
    "identification_signal",
    "simulated_prices",
    "water_towers",
]
