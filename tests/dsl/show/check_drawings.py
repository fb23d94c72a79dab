"""Usage: check_drawings.py SVG...  Fails unless each is XML, with boxes that lie apart and within the picture."""

import itertools
import sys
from xml.etree import ElementTree

Box = tuple[float, float, float, float]


def edges(x: str, y: str, width: str, height: str) -> Box:
    return float(x), float(y), float(x) + float(width), float(y) + float(height)


def check(file: str) -> None:
    picture = ElementTree.parse(file).getroot()
    frame = edges(*picture.attrib["viewBox"].split())
    sides = ("x", "y", "width", "height")
    boxes = [edges(*(box.attrib[side] for side in sides)) for box in picture.findall("{*}rect")]
    assert boxes, file
    for box in boxes:
        assert frame[0] <= box[0] and frame[1] <= box[1] and box[2] <= frame[2] and box[3] <= frame[3], file
    for a, b in itertools.combinations(boxes, 2):
        assert a[2] < b[0] or b[2] < a[0] or a[3] < b[1] or b[3] < a[1], file


if __name__ == "__main__":
    for name in sys.argv[1:]:
        check(name)
