"""Puts a picture into a page."""

import io
from base64 import b64encode

from matplotlib.figure import Figure


def embedded(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{b64encode(image.getvalue()).decode()}"
