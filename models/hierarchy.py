"""Several sites in one PyMC model, whose stores are drawn from a common distribution.

Run it to fit simulated sites, of which the last has only a week of readings. PyMC takes some minutes to
compile the model.
"""

import numpy as np
import pymc as pm

import bayesflex as bf

# The typical value that is expected, on a log or logit scale. C is in hours at the site's full range.
EXPECTED = {"C": np.log(4), "Delta": 0.0, "k": np.log(2)}


def hierarchy(sites, **options):
    """The PyMC model of `sites`, a table for each name, and each site's own specification."""
    with pm.Model(coords={"site": list(sites)}) as model:
        scores = {}
        for name, expected in EXPECTED.items():
            typical = pm.Normal(f"typical_{name}", expected, 1)
            spread = pm.Gamma(f"spread_{name}", alpha=2, beta=5)
            # Not centred: a site's data says little, so its own value would form a funnel with the spread.
            scores[name] = typical + spread * pm.Normal(f"offset_{name}", shape=len(sites), dims="site")
        specifications = {}
        for place, (name, data) in enumerate(sites.items()):
            priors = {
                "C": (data["demand"].max() - data["demand"].min()) * pm.math.exp(scores["C"][place]),
                "Delta": pm.math.sigmoid(scores["Delta"][place]),
                "k": pm.math.exp(scores["k"][place]),
            }
            specifications[name] = bf.NonlinearFlexibility(priors=priors, **options)
            specifications[name].build(data, name=name)
    return model, specifications


def fit_together(sites, options, **sampling):
    """An ordinary fit for each site, and the trace of the whole."""
    model, specifications = hierarchy(sites, **options)
    idata = pm.sample(model=model, **sampling)
    return {name: specifications[name].from_idata(idata, sites[name], name=name) for name in sites}, idata


if __name__ == "__main__":
    sites, truth = bf.fleet.simulated_sites(3, days=21, random_seed=1)
    sites["site-0003"] = sites["site-0003"].iloc[: 7 * 24]
    fits, _ = fit_together(sites, {"anticipation": False}, draws=500, tune=500, random_seed=1)
    for name, fit in fits.items():
        print(name, fit.summary().loc[list(EXPECTED)].assign(truth=truth.loc[name]), sep="\n")
