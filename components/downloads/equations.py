"""The equations as a LaTeX document."""

from components.panel import Context, Download, File
from qcore.io.latex import equations_latex


def _document(context: Context) -> File:
    return File(f"{context.model.id or 'model'}.tex", equations_latex(context.model).encode())


DOWNLOADS = (Download("latex", "Equations (LaTeX)", _document),)
