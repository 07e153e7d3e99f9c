"""The kernels' speed, alone and beside their peers: python benchmarks/speed.py [STUDY ...] [--work FOLDER]

Peers that are absent are skipped. For all of them: pip install jax pymc-extras; apt-get install r-cran-tmb.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from common import save_result
from speed_contest import STEPS, compare, isolated

_MAIN = "from bayesflex.cli.app import main; main(['--help'])"
_REPORT = "import atexit, time; atexit.register(lambda: print(time.process_time())); "


def gradient(folder):
    result = compare("store", folder)
    save_result("gradient", {"speedup": result["speedup"]})
    return result


def linear(folder):
    return compare("linear", folder)


def growth(folder):
    return compare("store", folder, steps=10 * STEPS)


def sampling(folder):
    return compare("store", folder, sample=True)


def _last_line(arguments, folder):
    command = [sys.executable, *arguments]
    output = subprocess.run(command, env=isolated(folder), stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(output.stdout.splitlines()[-1])


def imports(folder):
    """CPU seconds of a whole process."""
    programs = {"import bayesflex": "import bayesflex", "bayesflex --help": _MAIN}
    return {
        name: min(_last_line(["-c", _REPORT + program], folder) for _ in range(3))
        for name, program in programs.items()
    }


STUDIES = {study.__name__: study for study in (gradient, linear, growth, sampling, imports)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"{', '.join(STUDIES)}; by default all")
    parser.add_argument("--work", type=Path, help="keep the compiled peers in this folder for another run")
    options = parser.parse_args()
    if unknown := set(options.studies) - set(STUDIES):
        parser.error(f"there is no study called {unknown.pop()}")
    with tempfile.TemporaryDirectory() as scratch:
        work = (options.work or Path(scratch)).resolve()
        work.mkdir(parents=True, exist_ok=True)
        for name in options.studies or STUDIES:
            result = STUDIES[name](work)
            save_result(f"speed_{name}", result)
            print(name, json.dumps(result, indent=1), flush=True)
