"""200 simulated sites on a local Dask cluster of two workers, one of which is killed on the way."""

import argparse
import os
import tempfile
import time
import warnings
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import psutil
from common import save_result
from distributed import Client, LocalCluster

import bayesflex as bf
from bayesflex.data.writer import write_table

ZONE = "Europe/Copenhagen"
WARM_SITES = 10


class Watch:
    """Notes memory as each site ends, and kills one of the cluster's workers after `kill_at` sites."""

    def __init__(self, cluster, kill_at):
        self.cluster, self.kill_at, self.killed, self.memory, self.cpu = cluster, kill_at, None, [], {}

    def __call__(self, line):
        print(line, flush=True)
        workers = [nanny.pid for nanny in self.cluster.workers.values() if nanny.pid]
        row = {}
        for pid in filter(psutil.pid_exists, [os.getpid(), *workers]):
            process = psutil.Process(pid)
            row[pid], self.cpu[pid] = process.memory_info().rss / 1e6, sum(process.cpu_times()[:2])
        self.memory.append(row)
        if len(self.memory) == self.kill_at:
            self.killed = workers[0]
            psutil.Process(self.killed).kill()

    def memory_by_process(self):
        """MB once a process is warm, and at its end."""
        table, roles = pd.DataFrame(self.memory), {os.getpid(): "client", self.killed: "killed worker"}
        found = []
        for pid, sizes in table.items():
            warm = sizes[sizes > 0].iloc[2 * WARM_SITES :]
            if len(warm):
                ends = {
                    "sites ended": [warm.index[0] + 1, warm.index[-1] + 1],
                    "MB": list(warm.iloc[[0, -1]]),
                }
                found.append({"process": roles.get(pid, "worker"), **ends, "most MB": warm.max()})
        return found


def cpu_of(function):
    started = time.process_time()
    return function(), time.process_time() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=200)
    parser.add_argument("--days", type=int, default=14)
    given = parser.parse_args()
    warnings.simplefilter("ignore", bf.BayesflexWarning)
    # Dask's sampling profiler costs processor time by the clock, and serves only the dashboard.
    dask.config.set({"distributed.worker.profile.enabled": False})
    sites, truth = bf.fleet.simulated_sites(given.sites, given.days + 1, random_seed=9)
    with tempfile.TemporaryDirectory() as scratch:
        source, out, split = Path(scratch) / "sites", Path(scratch) / "fits", 24 * given.days
        for name, data in sites.items():
            write_table(data.iloc[:split], source / f"{name}.csv")
        options = {"method": "laplace", "reading": {"tz": ZONE}}
        local = {"host": "127.0.0.1", "dashboard_address": None}
        local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
            watch, started, before = Watch(cluster, given.sites // 3), time.monotonic(), time.process_time()
            run = bf.fit_fleet(source, out, scheduler=client, progress=watch, **options)
            wall, cpu = time.monotonic() - started, sum(watch.cpu.values()) - before
        summary, true = run.summary, truth["C"]
        result = {
            "settings": vars(given),
            "done": len(run.done),
            "failed": run.failed,
            "wall seconds": wall,
            "cpu seconds, all processes": cpu,
            "cpu seconds, client and scheduler": watch.cpu[os.getpid()] - before,
            "sites per wall hour": 3600 * len(run.done) / wall,
            "sites per core hour": 3600 * len(run.done) / cpu,
            "load average": os.getloadavg()[1],
            "memory": watch.memory_by_process(),
            "MB per file": np.mean([file.stat().st_size for file in out.glob("*.nc")]) / 1e6,
            "need NUTS": int(summary["needs_nuts"].sum()),
            "band holds C": true.between(summary["C_lower"], summary["C_upper"]).mean(),
        }
        save_result("fleet_scale", result)
        again, result["cpu seconds to resume"] = cpu_of(
            lambda: bf.fit_fleet(source, out, workers=1, **options)
        )
        result["kept on resuming"] = len(again.kept)
        tomorrow = sites["site-0001"].iloc[split:].drop(columns="demand")
        _, result["cpu seconds to forecast"] = cpu_of(lambda: run.fleet.forecast(tomorrow))
        some = {name: sites[name].iloc[split:] for name in list(sites)[:20]}
        _, seconds = cpu_of(lambda: bf.update_fleet(some, out, workers=1))
        result["cpu seconds to update a site"] = seconds / len(some)
    print(result)
    save_result("fleet_scale", result)


if __name__ == "__main__":
    main()
