"""Price signals that steer a site's demand."""

from bayesflex.control import grid
from bayesflex.control.design import PriceDesign, design_price

__all__ = ["PriceDesign", "design_price", "grid"]
