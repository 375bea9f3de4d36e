"""The flow diagram as a file."""

from components.panel import Context, Download, File
from components.views.flows import drawings


def _svg(context: Context) -> File:
    (picture,), _ = drawings(context, False)
    # Away from the page there is no theme, so the file brings its own paper.
    on_white = picture.replace("<svg ", '<svg style="color: #1b2430; background: #fff" ', 1)
    return File(f"{context.model.id or 'custom'}-flows.svg", on_white.encode())


DOWNLOADS = [Download("flows", "Flow diagram (SVG)", _svg)]
