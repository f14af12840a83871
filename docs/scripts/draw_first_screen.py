"""Writes first-screen.png, the README's picture. It needs Chromium on the PATH.

flexgym compare remedies --out runs/remedies
python docs/scripts/draw_first_screen.py runs/remedies/report.html
"""

import shutil
import sys
from io import BytesIO
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

PICTURE = Path(__file__).parents[1] / "pictures" / "first-screen.png"
WIDTH = 960  # pixels
COLOURS = 32  # so few keep the file small


def draw(report: Path) -> None:
    """The page from its title to the end of the three answers."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update"]
        browser = playwright.chromium.launch(executable_path=chromium, args=quiet)
        page = browser.new_page(viewport={"width": WIDTH, "height": 1000})
        page.goto(report.resolve().as_uri())
        title, note = (page.locator(part).bounding_box() for part in ("h1", ".answers + .note"))
        if title is None or note is None:
            raise SystemExit(f"{report} opens with no answers.")
        top = title["y"] - 12
        height = note["y"] + note["height"] + 12 - top
        image = page.screenshot(clip={"x": 0, "y": top, "width": WIDTH, "height": height})
    Image.open(BytesIO(image)).convert("RGB").quantize(COLOURS).save(PICTURE, optimize=True)


if __name__ == "__main__":
    draw(Path(sys.argv[1]))
