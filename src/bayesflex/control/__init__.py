"""Price signals that steer a site's demand."""

from bayesflex.control.design import PriceDesign, design_price

__all__ = ["PriceDesign", "design_price"]
