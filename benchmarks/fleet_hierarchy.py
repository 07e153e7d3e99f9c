"""New simulated sites with one week of data: alone, under a Population, and in models/hierarchy.py.

The sites and scores are those of fleet_pooling.py. The hierarchy's PyMC model is sampled by the package's
own NUTS, which spares the minutes that PyTensor would take to compile it.
"""

import argparse
import runpy
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from common import save_result
from fleet_pooling import MODEL, SAMPLING, WEEK, scores

import bayesflex as bf
from bayesflex.flexibility.reparameterisations import REPARAMETERISATIONS
from bayesflex.inference.convergence import convergence_table
from bayesflex.inference.density import Density
from bayesflex.inference.mode import find_mode, prior_mode
from bayesflex.inference.options import Sampling
from bayesflex.inference.runs import run_until_converged
from bayesflex.inference.stacks import to_inference_data


class AllSites:
    """The sum of the likelihoods in a PyMC model, with their unknowns end to end."""

    def __init__(self, model):
        self.parts, self.slices, size = [], {}, 0
        for variable in model.observed_RVs:
            part, prefix = variable.owner.op.readings.likelihood, variable.name.removesuffix("demand")
            self.parts.append((part, slice(size, size + part.size)))
            for name, places in part.slices.items():
                self.slices[prefix + name] = slice(size + places.start, size + places.stop)
            size += part.size

    def __call__(self, points, *kernel):
        values, gradients = zip(*(part(points[rows], *kernel) for part, rows in self.parts), strict=True)
        return sum(values), np.vstack(gradients)


def sample(model, sites, draws, seed):
    (noises,) = (ridge for ridge in REPARAMETERISATIONS if "sigma_y" in ridge.names)
    ridges = [replace(noises, names=tuple(f"{site}::{name}" for name in noises.names)) for site in sites]
    density = Density(model, AllSites(model), ridges)
    prior = prior_mode(density)
    mode = find_mode(density, prior, prior.point[None])
    sampling = Sampling(draws=draws, progressbar=False)
    return run_until_converged(density, mode, sampling, np.random.default_rng(seed))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in {"known": 4, "new": 4, "draws": 125, "seed": 200}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    given = parser.parse_args()
    warnings.simplefilter("ignore", bf.BayesflexWarning)
    known, _ = bf.fleet.simulated_sites(given.known, 21, random_seed=given.seed)
    new, capacities = {}, {}
    for seed in range(given.seed + 1, given.seed + 1 + given.new):
        sites, truth = bf.fleet.simulated_sites(1, 14, random_seed=seed)
        (new[f"new-{seed}"],), capacities[f"new-{seed}"] = sites.values(), truth["C"].item()
    weeks = {name: data.iloc[:WEEK] for name, data in new.items()}

    gallery = runpy.run_path(str(Path(__file__).parents[1] / "models" / "hierarchy.py"))
    model, specifications = gallery["hierarchy"](known | weeks, anticipation=False)
    groups = sample(model, known | weeks, given.draws, given.seed)
    idata, convergence = to_inference_data(groups), convergence_table(groups["posterior"])
    population = bf.Population.learn(
        MODEL.fit(data, random_seed=number, **SAMPLING) for number, data in enumerate(known.values())
    )
    rows = {"default": [], "population": [], "hierarchy": []}
    for seed, (name, week) in enumerate(weeks.items(), given.seed + 1):
        fits = {
            "default": MODEL.fit(week, random_seed=seed, **SAMPLING),
            "population": population.inform(MODEL, week).fit(week, random_seed=seed, **SAMPLING),
            "hierarchy": specifications[name].from_idata(idata, week, name=name, random_seed=seed),
        }
        for way, fit in fits.items():
            rows[way].append(scores(fit, new[name], capacities[name]))
    tables = {way: pd.DataFrame(each) for way, each in rows.items()}
    result = {
        "settings": vars(given),
        **{way: table.mean().to_dict() for way, table in tables.items()},
        "standard error of hierarchy less population": (tables["hierarchy"] - tables["population"])
        .sem()
        .to_dict(),
        "hierarchy's chains": {
            "largest r-hat": convergence["r_hat"].max(),
            "least ESS": convergence["ess_bulk"].min(),
            "divergences": int(groups["sample_stats"]["diverging"].sum()),
        },
        "CPU seconds": time.process_time(),
    }
    print(result)
    save_result("fleet_hierarchy", result)


if __name__ == "__main__":
    main()
