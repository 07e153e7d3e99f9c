"""Numbers and times as a manager would write them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesflex.inference.result import tails


def number(value: float) -> str:
    """Three significant digits, with no exponent."""
    if abs(value) >= 100:
        return f"{float(f'{value:.3g}'):,.0f}".replace("-", "−")
    text = np.format_float_positional(value + 0.0, precision=3, fractional=False, trim="-")
    return text.replace("-", "−")


def day(time: pd.Timestamp) -> str:
    return f"{time.day} {time:%B %Y}"


@dataclass(frozen=True)
class Estimate:
    """A median and its band, in words. The band is empty where its ends round to the same."""

    value: str
    band: str

    @classmethod
    def of(cls, draws: np.ndarray, unit: str, prob: float) -> "Estimate":
        """A draw that lacks the quantity is NaN. If most do, there is no estimate."""
        defined = np.asarray(draws)[~np.isnan(draws)]
        if len(defined) < len(draws) / 2:
            return cls("not seen", "")
        median, lower, upper = map(number, np.quantile(defined, [0.5, *tails(prob)]))
        unit = unit if unit == "%" else f"\N{NO-BREAK SPACE}{unit}"
        return cls(median + unit, f"{lower} to {upper}{unit}" if lower != upper else "")

    def __str__(self) -> str:
        return f"{self.value} ({self.band})" if self.band else self.value
