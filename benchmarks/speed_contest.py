"""bayesflex and its peers on the same filters and simulated data, each in a process of its own."""

import importlib.metadata
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from common import HERE

PEERS = HERE / "speed_peers"
STEPS, ROUNDS, BATCH_SECONDS = 2160, 12, 0.04
# C, Delta, k, alpha1, alpha2, alpha4, sigma_x, sigma_y and five weights; then the linear model's four.
POINTS = {
    "store": [3.5, 0.8, 2.1, 0.1, 0.8, 0.3, 0.087, 0.05, 0.4, 0.1, 0.25, 0.15, 0.1],
    "linear": [0.01, 0.7, 0.05, 0.03],
}
TOLERANCE = 1e-8


@dataclass(frozen=True)
class Contender:
    model: str
    package: str
    script: str
    arguments: tuple = ()
    samples: bool = True

    def version(self):
        """None if it is not installed."""
        if self.script.endswith(".R"):
            command = ["Rscript", "-e", f"cat(format(packageVersion('{self.package}')))"]
            found = shutil.which("Rscript") and subprocess.run(command, capture_output=True, text=True).stdout
            return found or None
        try:
            return importlib.metadata.version(self.package)
        except importlib.metadata.PackageNotFoundError:
            return None


CONTENDERS = {
    "bayesflex": Contender("store", "bayesflex", "ours.py", ("store", "1")),
    "bayesflex_four_lanes": Contender("store", "bayesflex", "ours.py", ("store", "4"), samples=False),
    "pytensor_scan": Contender("store", "pytensor", "pytensor_scan.py"),
    "jax": Contender("store", "jax", "jax_scan.py"),
    "tmb": Contender("store", "TMB", "tmb.R", (PEERS / "store.cpp",), samples=False),
    "bayesflex_linear": Contender("linear", "bayesflex", "ours.py", ("linear", "1"), samples=False),
    "pymc_extras": Contender("linear", "pymc-extras", "extras_statespace.py", samples=False),
}
OURS = {"store": "bayesflex", "linear": "bayesflex_linear"}


def isolated(folder):
    """An environment with one thread, and with every compiler's cache in `folder`."""
    return os.environ | {
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
        "BAYESFLEX_CACHE": str(folder / "bayesflex"),
        "PYTENSOR_FLAGS": f"base_compiledir={folder / 'pytensor'}",
        "NUMBA_CACHE_DIR": str(folder / "numba"),
        "JAX_COMPILATION_CACHE_DIR": str(folder / "jax"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }


def simulate_store(steps, rng, substeps=10):
    capacity, share, k, alpha1, alpha2, alpha4, sigma_x, sigma_y, *beta = POINTS["store"]
    price = np.repeat(rng.random(steps), 3)[:steps]
    splines = (5 * price[:, None] - np.arange(5)).clip(0, 1)
    baseline = 0.45 + 0.15 * np.sin(2 * np.pi * np.arange(steps) / 24)
    demand, charge = baseline + sigma_y * rng.standard_normal(steps), 0.5
    for row in np.repeat(np.arange(steps), substeps):
        z = 2 * charge - 1
        f = (alpha1 * (1 - z**2) - z) * (alpha2 + (1 - alpha2 - alpha4) * z**2 + alpha4 * z**6)
        delta = np.tanh(k * (f + 1 - 2 * splines[row] @ beta) / 2)
        energy = share * delta * (1 - baseline[row] if delta > 0 else baseline[row]) / substeps
        demand[row] += energy
        charge += energy / capacity + sigma_x * charge * (1 - charge) * rng.normal(0, substeps**-0.5)
    return pd.DataFrame(splines).add_prefix("spline").assign(demand=demand, baseline=baseline)


def simulate_linear(steps, rng):
    sigma_level, rho, sigma_ar, sigma_y = POINTS["linear"]
    level, residual, noise = rng.normal(0, [sigma_level, sigma_ar, sigma_y], (steps, 3)).T
    residual = np.convolve(residual, rho ** np.arange(100))[:steps]
    return pd.DataFrame({"hour": np.arange(steps), "demand": level.cumsum() + residual + noise})


def write_problem(model, steps, folder):
    np.savetxt(folder / f"{model}.csv", POINTS[model])
    table = {"store": simulate_store, "linear": simulate_linear}[model](steps, np.random.default_rng(1))
    for rows in {STEPS, steps}:
        table[:rows].to_csv(folder / f"{model}_{rows}.csv", index=False)


class Worker:
    """A running contender. speed_peers/serving.py describes the exchange."""

    def __init__(self, name, steps, folder):
        self.name, contender, own = name, CONTENDERS[name], folder / name
        own.mkdir(exist_ok=True)
        program = "Rscript" if contender.script.endswith(".R") else sys.executable
        files = folder / f"{contender.model}_{steps}.csv", folder / f"{contender.model}.csv"
        command = [program, PEERS / contender.script, *files, *contender.arguments]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self.process = subprocess.Popen(command, cwd=own, env=isolated(own), text=True, **pipes)
        self.start_up, *self.result = self._answer()

    def _answer(self):
        if not (line := self.process.stdout.readline()):
            raise RuntimeError(f"{self.name} stopped: see its messages above.")
        return [float(word) for word in line.split()]

    def ask(self, request):
        print(request, file=self.process.stdin, flush=True)
        return self._answer()[0]

    def peak_megabytes(self):
        status = Path(f"/proc/{self.process.pid}/status")
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024 if status.exists() else None


def disagreement(workers, name):
    """The largest relative difference from our value and gradient. Too large a one ends the run."""
    model = CONTENDERS[name].model
    theirs, ours = (np.array(workers[key].result) for key in (name, OURS[model]))
    difference = np.max(np.abs(theirs - ours) / (1 + np.abs(ours)))
    if not difference < TOLERANCE:
        raise RuntimeError(f"{name} computes another likelihood: {theirs} against {ours}.")
    return difference


def race(workers):
    """Milliseconds per evaluation: the best of batches that take turns."""
    counts = {name: 1 + int(3 * BATCH_SECONDS / (worker.ask(3) + 1e-4)) for name, worker in workers.items()}
    times = [[workers[name].ask(count) / count for name, count in counts.items()] for _ in range(ROUNDS)]
    return dict(zip(counts, 1000 * np.min(times, axis=0), strict=True))


def measure(names, steps, folder, sample):
    with ExitStack() as running:
        workers = {}
        for name in names:
            workers[name] = Worker(name, steps, folder)
            running.enter_context(workers[name].process)
        results = {name: {"disagreement": disagreement(workers, name)} for name in names}
        for name, milliseconds in race(workers).items():
            worker = workers[name]
            results[name] |= {
                "gradient_ms": milliseconds,
                "start_up_s": worker.start_up,
                "peak_mb": worker.peak_megabytes(),
            }
            if sample and CONTENDERS[name].samples:
                results[name]["ess_per_s"] = worker.ask("sample")
        return results


def first_start_up(name, folder):
    """CPU seconds with empty caches. The figure stays with the caches that it filled."""
    record = folder / name / "first_start_up.txt"
    if not record.exists():
        print(f"Starting {name} with empty caches.", file=sys.stderr)
        shutil.rmtree(record.parent, ignore_errors=True)
        worker = Worker(name, STEPS, folder)
        worker.process.communicate()
        record.write_text(str(worker.start_up))
    return float(record.read_text())


def installed(model):
    """The versions of this model's contenders, and the names of those that are absent."""
    versions = {name: entry.version() for name, entry in CONTENDERS.items() if entry.model == model}
    skipped = [name for name, version in versions.items() if not version]
    for name in skipped:
        print(f"Skipping {name}: {CONTENDERS[name].package} is not installed.", file=sys.stderr)
    return {name: version for name, version in versions.items() if version}, skipped


def compare(model, folder, steps=STEPS, sample=False):
    write_problem(model, steps, folder)
    versions, skipped = installed(model)
    first = {name: first_start_up(name, folder) for name in versions}
    results = measure(list(versions), steps, folder, sample)
    for name, result in results.items():
        result |= {"version": versions[name], "first_start_up_s": first[name]}
    ours = results[OURS[model]]["gradient_ms"]
    peers = [name for name in results if CONTENDERS[name].package != "bayesflex"]
    speedup = {name: results[name]["gradient_ms"] / ours for name in peers}
    return {"steps": steps, "speedup": speedup, "skipped": skipped, "contenders": results}
