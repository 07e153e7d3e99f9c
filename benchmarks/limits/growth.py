"""CPU time and added memory at the usual size and at ten times it, and the time to refuse too much.

Each size runs in a fresh process, under a cap of 4 GB. Linux only. Usage: python benchmarks/limits/growth.py
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayesflex as bf

sys.path.insert(0, str(Path(__file__).parents[1]))
sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from common import save_result
from test_limits import KEPT, TOO_LARGE

# What is run, with its usual size
TASKS = {
    "forecast, hours": (lambda fit, size: fit.forecast(prices(fit, size)), 876),
    "forecast of a week, draws": (lambda fit, size: fit.forecast(prices(fit, 168), draws=size), 1000),
    "Laplace fit, days": (lambda fit, size: towers_fit(size), 14),
}


def towers_fit(days):
    data = bf.plants.experiment(bf.plants.water_towers(random_seed=1), days=days, random_seed=1)
    return bf.NonlinearFlexibility().fit(data, method="laplace", random_seed=1, progressbar=False)


def prices(fit, hours):
    index = pd.date_range(fit.data.index[-1], periods=hours + 1, freq="h")[1:]
    return pd.Series(np.resize(fit.data["price"], hours), index, name="price")


def megabytes(field):
    return int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0]) / 1e3


def measure(fit, task, size):
    run, usual = TASKS[task]
    # The first run compiles.
    run(fit, usual // 2)
    Path("/proc/self/clear_refs").write_text("5")
    held, start = megabytes("VmRSS"), time.process_time()
    run(fit, size)
    return {"seconds": time.process_time() - start, "added_mb": megabytes("VmHWM") - held, "held_mb": held}


def refusals(fit):
    names = {"fit": fit, "box": bf.load(KEPT / "greybox_v1.nc"), "towers": bf.plants.water_towers()}
    names |= {"day": prices(fit, 24), "year": prices(fit, 8760), "prices": lambda hours: prices(fit, hours)}
    seconds = {}
    for call in TOO_LARGE:
        start = time.process_time()
        try:
            eval(call, globals() | names)
        except bf.InputError:
            seconds[call] = time.process_time() - start
        else:
            raise AssertionError(f"{call} was not refused.")
    return seconds


def in_child(*arguments):
    return json.loads(subprocess.check_output([sys.executable, __file__, *map(str, arguments)]))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if len(sys.argv) > 1:
        resource.setrlimit(resource.RLIMIT_DATA, (4 * 10**9,) * 2)
        fit, task = bf.load(sys.argv[1]), sys.argv[2:]
        print(json.dumps(measure(fit, task[0], int(task[1])) if task else refusals(fit)))
    else:
        with tempfile.TemporaryDirectory() as folder:
            towers_fit(14).save(file := Path(folder) / "towers.nc")
            result = {
                task: {size: in_child(file, task, size) for size in (usual, 10 * usual)}
                for task, (_, usual) in TASKS.items()
            }
            result["refusals"] = in_child(file)
        save_result("limits", result)
        print(json.dumps(result, indent=1))
