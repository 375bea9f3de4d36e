"""The link as a QR code."""

import io

import segno

from components.panels.panel import Download
from components.state.context import Context, File
from qcore.errors import InputError

MAX_LINK_LENGTH = 2_000  # a denser code cannot be read from a screen


def _code(context: Context) -> File:
    link = context.attachments.get("link", "").encode(errors="replace")
    if not 0 < len(link) <= MAX_LINK_LENGTH:
        raise InputError(
            f"This link is too long for a QR code (over {MAX_LINK_LENGTH:,} characters). "
            "Send the link itself, or the model's file from the Export menu."
        )
    image = io.BytesIO()
    segno.make_qr(link).save(image, kind="svg", scale=8, light="white", xmldecl=False)
    return File("link.svg", image.getvalue())


DOWNLOADS = (Download("qr", "", _code),)
