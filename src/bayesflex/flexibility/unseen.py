"""Warning of a future that lies outside what a fit has seen, as one in another unit does."""

import warnings

import pandas as pd

from bayesflex.errors import BayesflexWarning


def warn_of_unseen_inputs(fitted: pd.DataFrame, future: pd.DataFrame) -> None:
    for name, values in future.items():
        low, high = fitted[name].min(), fitted[name].max()
        margin = (high - low) / 4
        outside = ~values.between(low - margin, high + margin)
        if name == "price" and outside.any():
            message = (
                f"The future prices ({values.min():g} to {values.max():g}) lie well outside those fitted "
                f"({low:g} to {high:g}), where the response is unknown. Check their unit."
            )
        # Weather passes its earlier extremes for some hours in every change of season.
        elif outside.mean() > 0.5:
            message = (
                f"Most of the future {name} lies well outside the fitted {low:g} to {high:g}, where its "
                "effect is unknown. Check its unit, or fit again on recent data."
            )
        else:
            continue
        warnings.warn(message, BayesflexWarning, stacklevel=3)
