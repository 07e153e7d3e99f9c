"""Time and memory to read 100,000 to a million rows of simulated 5-minute data.

Each read runs in a fresh process. Usage: python benchmarks/reading.py
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import save_result

from bayesflex.data.reader import read_data
from bayesflex.data.writer import write_table

ZONE = "Europe/Copenhagen"
SIZES = (100_000, 300_000, 1_000_000)


def simulated(rows):
    rng = np.random.default_rng(1)
    index = pd.date_range("2015-01-01", periods=rows, freq="5min", tz=ZONE, name="time")
    columns = {"demand": rng.gamma(4, 5, rows), "price": rng.normal(60, 40, rows)}
    return pd.DataFrame(columns | {"temperature": rng.normal(9, 6, rows)}, index).round(3)


def write_nordic(frame, path):
    """Local 'from - to' ranges, day first, newest first, with semicolons and decimal commas."""
    edges = frame.index.append(frame.index[-1:] + pd.Timedelta("5min")).tz_localize(None)
    iso = pd.Series(np.datetime_as_string(edges, "m"))
    text = iso.str[8:10] + "." + iso.str[5:7] + "." + iso.str[:4] + " " + iso.str[11:]
    table = frame.set_axis(["Effekt (kW)", "Pris (øre/kWh)", "Temperatur"], axis=1)
    table.index = (text + " - " + text.shift(-1))[:-1].rename("Periode")
    table[::-1].to_csv(path, sep=";", decimal=",", encoding="cp1252")


def megabytes_at_peak():
    """Linux's own figure where there is one, since getrusage carries the parent's peak over."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def measure(path):
    before, started = megabytes_at_peak(), time.process_time()
    frame = read_data(path, tz=ZONE)
    seconds, megabytes = time.process_time() - started, megabytes_at_peak() - before
    np.testing.assert_array_equal(frame, simulated(len(frame)))
    return {"rows": len(frame), "cpu_seconds": round(seconds, 2), "added_megabytes": round(megabytes)}


def main():
    writers = {"tidy.csv": write_table, "nordic.csv": write_nordic, "tidy.parquet": write_table}
    cases = [(name, write, rows) for name, write in writers.items() for rows in SIZES]
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for name, write, rows in [*cases, ("tidy.xlsx", write_table, SIZES[0])]:
            path = Path(folder, name)
            write(simulated(rows), path)
            child = subprocess.run([sys.executable, __file__, path], stdout=subprocess.PIPE, check=True)
            results.append({"form": name, **json.loads(child.stdout)})
            assert results[-1]["rows"] == rows
            print(results[-1], flush=True)
    save_result("reading", results)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(json.dumps(measure(sys.argv[1])))
    else:
        main()
