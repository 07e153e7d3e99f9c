import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    """The folder of public data sets, which is not part of the project."""
    folder = Path(os.environ.get("BAYESFLEX_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        reason = "the public data sets are absent: point BAYESFLEX_DATA at them"
        required = os.environ.get("CI") and not os.environ.get("BAYESFLEX_DATA_OPTIONAL")
        (pytest.fail if required else pytest.skip)(reason)
    return folder
