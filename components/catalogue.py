"""How the five published models are introduced."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Entry:
    """A model's card on the home page, and the heading of its own."""

    short: str
    question: str
    authors: str
    preset: str  # the most striking one
    invitation: str
    log: bool = False  # the preset makes its point on a log axis
    baseline: str = ""  # the keys of a pinned scenario that it makes its point against


CATALOGUE = {
    "mass-quarantine": Entry(
        "Mass quarantine",
        "Is it enough to push R below 1 when healthy people are quarantined too?",
        "Safi and Gumel",
        "backward",
        "See an epidemic last with R below 1",
    ),
    "siqs": Entry(
        "SIQS",
        "How fast must cases be quarantined when recovery brings no immunity?",
        "Joshi, Sharma and Prajapati",
        "fig-5-2",
        "See a disease settle in",
    ),
    "siqr": Entry(
        "SIQR",
        "What do precautions and crowding change, and what only quarantine?",
        "Saxena, Sharma and Agrawal",
        "example-8-2",
        "See one wave level off",
    ),
    "seasonal": Entry(
        "Seasonal",
        "Where is the threshold when transmission rises and falls in cycles?",
        "Safi, Imran and Gumel",
        "fig-3",
        "See a cycle that never ends",
        log=True,
    ),
    "sars": Entry(
        "SARS",
        "When does quarantine contain an outbreak, and can it make one worse?",
        "Hsu and Hsieh",
        "adverse",
        "See quarantine do harm",
        baseline="&pin.1=preset:adverse,q_1:0&pin.1.name=No%20quarantine",
    ),
}
