"""The extract of the case counts, which the page keeps for the plots of other views."""

from components.panels.counts import EXTRACT, extract
from components.panels.panel import Download

DOWNLOADS = (Download(EXTRACT, "", extract),)
