"""The OME-XML of an OME-TIFF file: which page is which plane, and the few edits it needs.

tifffile would follow the XML into other files, and fill planes that it cannot find with zeros.
Here each file of a set gives only its own planes, and keeps them on the same pages.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from xml.dom import minidom

import numpy as np

from nlh_cy.io._image.arrays import Shape
from nlh_cy.io._image.errors import damaged
from nlh_cy.io._image.source import Limit

_TYPES = {"float32": "float", "float64": "double"}


@dataclass(frozen=True)
class Planes:
    """Pages that form a block of one image, in C order."""

    pages: list[int]
    shape: Shape
    axes: str
    name: str
    channel_names: list[str]


class OmeXml:
    def __init__(self, text: str, filename: str) -> None:
        self._document = minidom.parseString(text)
        root = self._document.documentElement
        assert root is not None
        self._root = root
        self._uuids = list(root.getElementsByTagNameNS("*", "UUID"))
        files = {_text(uuid) or uuid.getAttribute("FileName") for uuid in self._uuids}
        own = [uuid for uuid in self._uuids if _text(uuid) == root.getAttribute("UUID") != ""]
        named = [u for u in self._uuids if u.getAttribute("FileName").lower() == filename.lower()]
        # A file that has been renamed still names its old self.
        self._own = set(own or named or (self._uuids if len(files) == 1 else ()))
        self.one_of_several = len(self._own) < len(self._uuids)
        self.has_companion = bool(list(_children(root, "BinaryOnly")))

    def images(self, page_count: int, limit: Limit) -> Iterator[Planes]:
        for image in _children(self._root, "Image"):
            for pixels in _children(image, "Pixels"):
                yield from self._planes(pixels, image.getAttribute("Name"), page_count, limit)

    def _planes(
        self, pixels: minidom.Element, name: str, page_count: int, limit: Limit
    ) -> Iterator[Planes]:
        axes = pixels.getAttribute("DimensionOrder")[:1:-1]
        sizes = {axis: int(pixels.getAttribute(f"Size{axis}")) for axis in axes + "YX"}
        limit.check(tuple(sizes.values()))
        channels = list(_children(pixels, "Channel"))
        if channels:  # SizeC counts the samples of an RGB channel one by one
            sizes["C"] = max(sizes["C"] // _number(channels[0], "SamplesPerPixel", 1), 1)
        shape = tuple(sizes[axis] for axis in axes)
        pages: dict[int, int] = {}
        for data in _children(pixels, "TiffData"):
            if any(uuid not in self._own for uuid in _children(data, "UUID")):
                continue
            first = [_number(data, f"First{axis}", 0) for axis in axes]
            if any(index >= length for index, length in zip(first, shape, strict=True)):
                continue  # ImageJ leaves these behind when it crops
            start, page = int(np.ravel_multi_index(first, shape)), _number(data, "IFD", 0)
            count = _number(data, "NumPlanes", 1 if data.hasAttribute("IFD") else page_count)
            count = min(_number(data, "PlaneCount", count), math.prod(shape) - start)
            if page + count > page_count:
                raise damaged(f"its OME-XML lists {page + count} pages and it has {page_count}")
            pages |= {start + step: page + step for step in range(count)}
        if not pages:
            return
        places = sorted(pages)
        present = [np.unique(index) for index in np.unravel_index(places, shape)]
        block = tuple(map(len, present))
        names = [channel.getAttribute("Name") for channel in channels]
        if math.prod(block) == len(places):
            yield Planes([pages[place] for place in places], block, axes, name, names)
        else:  # an acquisition that was stopped partway
            yield from _by_channel(pages, shape, axes, name)

    def for_output(self, filename: str, dtype: str | None, record: str) -> bytes:
        for uuid in self._own:
            if self.one_of_several:
                uuid.setAttribute("FileName", filename)
            elif uuid.parentNode:
                # Without it the planes are in this very file, whatever its name comes to be.
                uuid.parentNode.removeChild(uuid)
        if not self.one_of_several and not self.has_companion and self._root.hasAttribute("UUID"):
            self._root.removeAttribute("UUID")
        for pixels in self._root.getElementsByTagNameNS("*", "Pixels") if dtype else ():
            name = _TYPES.get(str(dtype), str(dtype))
            if name != pixels.getAttribute("Type"):
                pixels.setAttribute("Type", name)
                if pixels.hasAttribute("SignificantBits"):
                    pixels.removeAttribute("SignificantBits")
        if self._root.hasAttribute("Creator") or "2016-06" in (self._root.namespaceURI or ""):
            creators = filter(None, [self._root.getAttribute("Creator"), record])
            self._root.setAttribute("Creator", "; ".join(creators))
        return self._document.toxml("UTF-8")


def _by_channel(pages: dict[int, int], shape: Shape, axes: str, name: str) -> Iterator[Planes]:
    """Planes that fill no block are still a stack for each channel, in their order."""
    stacks: dict[int, list[int]] = {}
    for place in sorted(pages):
        channel = int(np.unravel_index(place, shape)[axes.index("C")])
        stacks.setdefault(channel, []).append(pages[place])
    for stack in stacks.values():
        yield Planes(stack, (len(stack),), "Z", name, [])


def _children(parent: minidom.Element, name: str) -> Iterator[minidom.Element]:
    for node in parent.childNodes:
        if isinstance(node, minidom.Element) and node.localName == name:
            yield node


def _text(element: minidom.Element) -> str:
    return "".join(node.nodeValue or "" for node in element.childNodes).strip()


def _number(element: minidom.Element, name: str, default: int) -> int:
    return int(element.getAttribute(name) or default)
