"""Draws the gallery's pictures by running its own examples: python docs/pictures/draw_gallery.py"""

import contextlib
import re
import shutil
import tempfile
from pathlib import Path

PICTURES = Path(__file__).resolve().parent

if __name__ == "__main__":
    page = (PICTURES.parent / "gallery.md").read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for code in re.findall(r"(?s)```python\n(.*?)```", page):
            exec(code, {})
        for picture in Path().glob("*.png"):
            shutil.copy(picture, PICTURES)
