"""What was chosen from the data, and what it could not show, in plain words."""

from bayesflex.flexibility.diagnostics.demand_checks import excitation_problems
from bayesflex.flexibility.fitted import Fitted


def notes_on(fit: Fitted) -> list[str]:
    structure = fit.structure
    notes = structure.response.notes(fit.draws)
    if structure.scale.idles and structure.baseline.adaptive:
        notes.append(
            "The site is modelled as idle much of the time, so its noise does not shrink with demand, and "
            "its states drift little. idle=False (--no-idle) turns that off."
        )
    return notes


def doubts_on(fit: Fitted) -> list[str]:
    return excitation_problems(fit.structure, fit.data)
