"""Time and memory to read 100,000 to a million rows of simulated 5-minute data, and to refuse too many.

Each read runs in a fresh process. Usage: python benchmarks/reading.py
"""

import gzip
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

from bayesflex.data.limits import MAX_BYTES
from bayesflex.data.reader import read_data
from bayesflex.data.writer import write_table
from bayesflex.errors import InputError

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


def write_gzip(frame, path):
    write_table(frame, path.with_suffix(""))
    path.write_bytes(gzip.compress(path.with_suffix("").read_bytes(), 1))


def write_oversized(_, path):
    """Ten times the limit once unpacked, with no line end that would give it away sooner."""
    path.write_bytes(gzip.compress(b"1" * 10**7) * (MAX_BYTES // 10**6))


def megabytes_at_peak():
    """Linux's own figure where there is one, since getrusage carries the parent's peak over."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def measure(path):
    before, started = megabytes_at_peak(), time.process_time()
    try:
        frame = read_data(path, tz=ZONE)
    except InputError as error:
        if "past the limit" not in str(error):
            raise
        frame = simulated(0)
    seconds, megabytes = time.process_time() - started, megabytes_at_peak() - before
    np.testing.assert_array_equal(frame, simulated(len(frame)))
    return {"rows": len(frame), "cpu_seconds": round(seconds, 2), "added_megabytes": round(megabytes)}


def main():
    writers = {"tidy.csv": write_table, "nordic.csv": write_nordic, "tidy.parquet": write_table}
    cases = [(name, write, rows) for name, write in writers.items() for rows in SIZES]
    cases += [("tidy.xlsx", write_table, SIZES[0]), ("tidy.csv.gz", write_gzip, SIZES[-1])]
    cases += [("oversized.gz", write_oversized, 0)]
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for name, write, rows in cases:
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
