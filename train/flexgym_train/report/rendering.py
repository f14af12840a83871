"""Turns pictures and templates into a page."""

import io
from base64 import b64encode

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

STYLE = {
    "font.size": 9.5,
    "axes.titlesize": 10.5,
    "text.parse_math": False,  # a dollar sign in a user's name stays a dollar sign
    "svg.hashsalt": "flexgym",  # the same results give the same file
}


def embedded(figure: Figure) -> str:
    """Return a figure as the data URL of an SVG image."""
    image = io.BytesIO()
    figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{b64encode(image.getvalue()).decode()}"


def filled(template: str, /, **content: object) -> str:
    """Render the template at this path inside the package. All text is escaped."""
    templates = Environment(
        loader=PackageLoader("flexgym_train", "."), autoescape=True, undefined=StrictUndefined
    )
    return templates.get_template(template).render(**content)
