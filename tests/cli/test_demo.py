import json

import numpy as np
import pandas as pd

from bayesflex.cli.app import main


def test_the_demo_writes_files_that_the_other_commands_take(tmp_path, capsys):
    assert main(["demo", "--out", str(tmp_path), "--method", "map", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    # The towers hold about 700 kWh, and pump at up to 200 kW.
    assert 500 < result["parameters"]["C"]["mean"] < 800
    assert sorted(result["files"]) == sorted(map(str, tmp_path.iterdir()))
    assert "Three water towers (simulated)" in (tmp_path / "report.html").read_text("utf-8")
    files = [str(tmp_path / name) for name in ("fit.nc", "future.csv", "again.csv")]
    assert main(["forecast", *files[:2], "--horizon", "24h", "--out", files[2]]) == 0
    forecast, again, bid = (
        pd.read_csv(tmp_path / name, index_col=0) for name in ("forecast.csv", "again.csv", "bid.csv")
    )
    assert np.allclose(forecast, again)
    assert forecast["expected"].corr(forecast["price"]) < -0.5
    assert bid["volume"].corr(forecast["expected"]) > 0.9
