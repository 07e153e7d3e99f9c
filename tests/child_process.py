"""Runs what may crash, or must keep within a limit, in a process of its own."""

import json
import subprocess
import sys
import textwrap

import pytest

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="uses the limits and signals of Linux")

_PREAMBLE = """
import json, os, sys, warnings
import numpy as np, pandas as pd
import bayesflex as bf
warnings.simplefilter("ignore")

def refusal(call, *arguments, **options):
    try:
        call(*arguments, **options)
    except bf.InputError as error:
        return str(error)
    return "not refused"
"""


def result_in_child(script, *arguments):
    """What `script` leaves in `result`. It must end normally."""
    code = _PREAMBLE + textwrap.dedent(script) + "\nprint(json.dumps(result))"
    done = subprocess.run([sys.executable, "-c", code, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])
