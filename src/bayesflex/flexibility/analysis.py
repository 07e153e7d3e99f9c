"""What a fit says about flexibility."""


class FlexibilityAnalysis:
    """The part of a fit's interface that describes its response to price."""
