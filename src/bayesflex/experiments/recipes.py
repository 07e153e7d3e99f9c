"""A family of random test signals. The design chooses among them, so that the price stays random."""

from dataclasses import dataclass, replace

import numpy as np

# With longer holds, or fewer, the price could not be told from the weather.
_LONGEST_MEAN_HOURS, _FEWEST_SPELLS = 24, 16
# Equal prices leave a controller that plans with no one best hour, and its choice would only be noise.
_LEAST_RIPPLE, _MOST_RIPPLE = 0.1, 0.5


@dataclass(frozen=True)
class Recipe:
    """Cheap and dear spells by turns, on the scale of 0 to 1, in blocks of the least time between changes.

    `spells` are their mean lengths in blocks. A share `between` lie at a random level, and each block lies
    up to `ripple` from its spell's level, towards the middle. `seed` fixes all that is random.
    """

    spells: tuple[float, float]
    between: float
    ripple: float
    seed: int

    @classmethod
    def random(cls, block_hours: float, blocks: int, rng: np.random.Generator) -> "Recipe":
        longest = max(2, min(_LONGEST_MEAN_HOURS / block_hours, blocks / _FEWEST_SPELLS))
        cheap, dear = np.exp(rng.uniform(np.log(np.clip(1 / block_hours, 1.5, longest)), np.log(longest), 2))
        ripple = _LEAST_RIPPLE + (_MOST_RIPPLE - _LEAST_RIPPLE) * rng.random() ** 2
        return cls((cheap, dear), 0.5 * rng.random() ** 2, ripple, 0).redrawn(rng)

    def redrawn(self, rng: np.random.Generator) -> "Recipe":
        return replace(self, seed=int(rng.integers(2**31)))

    def shares(self, steps: int, block: int) -> np.ndarray:
        """A longer signal starts with a shorter one, but for the last block, which takes in any odd steps."""
        blocks, streams = max(steps // block, 1), np.random.default_rng(self.seed).spawn(3)
        dear = (np.arange(blocks) + self.seed) % 2
        # Spells of all lengths let the fit show where the model is wrong. Like ones would hide it.
        lengths = streams[0].geometric(1 / np.array(self.spells)[dear])
        chance, level = streams[1].random((blocks, 2)).T
        levels = np.where(chance < self.between, level, dear).repeat(lengths)[:blocks]
        levels += self.ripple * streams[2].random(blocks) * (1 - 2 * levels)
        return levels[(np.arange(steps) // block).clip(max=blocks - 1)]
