"""How often `diagnose` finds a planted flaw, and how often it doubts a sound fit. All data is simulated."""

import sys
import warnings
from collections import Counter
from functools import partial

from common import HERE, save_result

from bayesflex import BayesflexWarning

sys.path.append(str(HERE.parent / "tests"))
import flawed_sites as sites

SEEDS = range(1, 6)


def with_baseline(seed, change, method="map"):
    data = sites.site(seed)
    return sites.fit(data.assign(baseline=change(data["baseline"])), seed, method=method)


# Each case: how to fit it, and the check that should notice.
CASES = {
    "sound, baseline learned (NUTS)": (sites.sound, None),
    "sound, true baseline given": (partial(with_baseline, change=lambda true: true, method="laplace"), None),
    "baseline 3 hours late": (partial(sites.late_baseline, method="map"), "baseline"),
    "baseline 1 hour late": (partial(sites.late_baseline, hours=1, method="map"), "baseline"),
    "baseline flat": (partial(with_baseline, change=lambda true: true.mean()), "baseline"),
    "baseline 50% too high": (partial(with_baseline, change=lambda true: 1.5 * true), "baseline"),
    "the same tariff every day": (partial(sites.calendar_price, method="map"), "price variation"),
    "chains of 15 draws (NUTS)": (sites.cut_short, "convergence"),
}


def main():
    warnings.simplefilter("ignore", BayesflexWarning)
    results = {}
    for name, (make, check) in CASES.items():
        diagnoses = [make(seed).diagnose() for seed in SEEDS]
        results[name] = {
            "check": check or "all",
            "verdicts": Counter((each[check] if check else each).status for each in diagnoses),
            "all that objected": Counter(found.check for each in diagnoses for found in each.problems),
        }
        print(name, results[name], flush=True)
    save_result("diagnostics", results)


if __name__ == "__main__":
    main()
