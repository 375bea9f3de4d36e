"""The SARS page's own panels."""

from components.panels.panel import Additions
from components.papers.hsu_hsieh.dynamics import QUESTIONS
from components.papers.hsu_hsieh.escape import ESCAPE_DIAGRAM
from qcore.papers.hsu_hsieh.claims import PAPER

ADDITIONS = Additions(PAPER, instead=[ESCAPE_DIAGRAM], questions={"dynamics": QUESTIONS})
