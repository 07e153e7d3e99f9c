"""Where benchmarks find the public data and leave their results."""

import json
import os
from pathlib import Path

HERE = Path(__file__).resolve().parent
DATA = Path(os.environ.get("BAYESFLEX_DATA", HERE.parents[1] / "shared" / "data"))


def save_result(name, result):
    from bayesflex.data.atomic import write_text

    write_text(HERE / "results" / f"{name}.json", json.dumps(result, indent=1, default=float) + "\n")


def add_result(name, case, row):
    """Save one case among those of earlier runs, and return them all."""
    saved = HERE / "results" / f"{name}.json"
    results = (json.loads(saved.read_text()) if saved.exists() else {}) | {case: row}
    save_result(name, dict(sorted(results.items())))
    return results
