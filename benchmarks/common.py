"""Where benchmarks find the public data and leave their results."""

import json
import os
from pathlib import Path

HERE = Path(__file__).resolve().parent
DATA = Path(os.environ.get("BAYESFLEX_DATA", HERE.parents[1] / "shared" / "data"))


def save_result(name, result):
    from bayesflex.data.atomic import write_text

    write_text(HERE / "results" / f"{name}.json", json.dumps(result, indent=1, default=float) + "\n")
