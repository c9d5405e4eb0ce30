"""An IIO context, its devices and channels, to and from libiio's XML."""

import errno
import re
from dataclasses import dataclass, field
from typing import Protocol
from xml.etree.ElementTree import Element, SubElement, fromstring, tostring

from sim.iiod.attributes import Attribute, Attributes, refusal, stored

_ELEMENTS = {
    "context": ("(device|context-attribute)*", "name description"),
    "context-attribute": ("EMPTY", "name value"),
    "device": ("(channel|attribute|debug-attribute|buffer-attribute)*", "id name"),
    "channel": ("(scan-element?,attribute*)", "id type name"),
    "scan-element": ("EMPTY", "index format"),
    "attribute": ("EMPTY", "name filename"),
    "debug-attribute": ("EMPTY", "name"),
    "buffer-attribute": ("EMPTY", "name"),
}
"""libiio validates a description against the document type that comes with it."""
SHARED_ATTRIBUTES = (
    "sampling_frequency",
    "sampling_frequency_available",
    "rf_bandwidth",
    "rf_bandwidth_available",
    "rf_port_select_available",
    "gain_control_mode_available",
)


class Core(Protocol):
    """The DMA side of a device. It has one buffer at a time."""

    kernel_buffers: int

    def open(self, samples: int, mask: int, cyclic: bool) -> None: ...
    def close(self) -> None: ...
    def read(self, size: int) -> bytes: ...
    def write(self, data: bytes) -> None: ...


@dataclass(frozen=True)
class Channel:
    id: str
    output: bool
    attributes: Attributes
    name: str = ""
    scan: tuple[int, str] | None = None
    """Its index and format, if it streams."""
    filenames: dict[str, str] = field(default_factory=dict)
    """By attribute, where they were captured from a board."""


@dataclass
class Device:
    name: str
    channels: list[Channel] = field(default_factory=list)
    attributes: Attributes = field(default_factory=dict)
    debug: Attributes = field(default_factory=dict)
    buffer: Attributes = field(default_factory=dict)
    core: Core | None = None
    shared: tuple[str, ...] = SHARED_ATTRIBUTES
    """The attributes that have one file for all channels of a type and direction."""

    def filename(self, channel: Channel, name: str) -> str:
        """An attribute's name in sysfs, by which programs such as gr-iio find it."""
        kind = re.split(r"\d", channel.id)[0]
        owner = [kind] if name in self.shared else [channel.id, channel.name]
        usual = "_".join(filter(None, ("out" if channel.output else "in", *owner, name)))
        return channel.filenames.get(name, usual)

    def attribute(self, kind: str, channel: str, name: str) -> Attribute:
        """``kind`` is the protocol's word: INPUT, OUTPUT, DEBUG, BUFFER or none."""
        if name not in (group := self.group(kind, channel)):
            raise refusal(errno.ENOENT)
        return group[name]

    def group(self, kind: str, channel: str) -> Attributes:
        own = {"": self.attributes, "DEBUG": self.debug, "BUFFER": self.buffer}
        found = (c for c in self.channels if (c.id, c.output) == (channel, kind == "OUTPUT"))
        return own[kind] if kind in own else next((c.attributes for c in found), {})


@dataclass(frozen=True)
class Context:
    """Its description always says that it is emulated."""

    attributes: dict[str, str]
    devices: dict[str, Device]
    """By id."""
    libiio: str = "0.24"
    """The version of its daemon."""

    @classmethod
    def of(
        cls, attributes: dict[str, str], devices: list[Device], libiio: str = "0.24"
    ) -> "Context":
        return cls(attributes, {f"iio:device{i}": d for i, d in enumerate(devices)}, libiio)

    @classmethod
    def from_xml(cls, xml: str) -> "Context":
        """A captured description with its ``value``s. ``ERROR`` is unreadable. Nothing streams."""
        root = fromstring(xml)
        attributes = {e.attrib["name"]: e.attrib["value"] for e in root.iter("context-attribute")}
        return cls(attributes, {e.attrib["id"]: _parse_device(e) for e in root.iter("device")})

    def device(self, key: str) -> Device:
        for identifier, device in self.devices.items():
            if key in (identifier, device.name):
                return device
        raise refusal(errno.ENODEV)

    def xml(self) -> str:
        root = Element("context", name="local", description="Emulated board")
        for name, value in (self.attributes | {"emulated": "xlmimo"}).items():
            SubElement(root, "context-attribute", name=name, value=value)
        for identifier, device in self.devices.items():
            _describe(SubElement(root, "device", _given(id=identifier, name=device.name)), device)
        rules = "".join(
            f"<!ELEMENT {tag} {content}>"
            + "".join(f"<!ATTLIST {tag} {key} CDATA #IMPLIED>" for key in keys.split())
            for tag, (content, keys) in _ELEMENTS.items()
        )
        body = tostring(root, encoding="unicode")
        return f'<?xml version="1.0" encoding="utf-8"?><!DOCTYPE context [{rules}]>{body}'


def _given(**values: str) -> dict[str, str]:
    return {key: value for key, value in values.items() if value}


def _describe(parent: Element, device: Device) -> None:
    for channel in device.channels:
        direction = "output" if channel.output else "input"
        node = SubElement(
            parent, "channel", _given(id=channel.id, name=channel.name, type=direction)
        )
        if channel.scan:
            SubElement(node, "scan-element", index=str(channel.scan[0]), format=channel.scan[1])
        for name in channel.attributes:
            SubElement(node, "attribute", name=name, filename=device.filename(channel, name))
    groups = (("", device.attributes), ("buffer-", device.buffer), ("debug-", device.debug))
    for prefix, group in groups:
        for name in group:
            SubElement(parent, f"{prefix}attribute", name=name)


def _parse_device(element: Element) -> Device:
    files: Attributes = {}

    def group(parent: Element, tag: str) -> Attributes:
        found = {}
        for node in parent.findall(tag):
            value = node.get("value", "ERROR")
            attribute = Attribute(write=lambda _: None) if value == "ERROR" else stored(value)
            if filename := node.get("filename"):
                attribute = files.setdefault(filename, attribute)
            found[node.attrib["name"]] = attribute
        return found

    channels = []
    for node in element.findall("channel"):
        scans = ((int(e.attrib["index"]), e.attrib["format"]) for e in node.iter("scan-element"))
        output, attributes = node.get("type") == "output", group(node, "attribute")
        named = {e.attrib["name"]: e.attrib["filename"] for e in node.findall("*[@filename]")}
        name, scan = node.get("name", ""), next(scans, None)
        channels.append(Channel(node.attrib["id"], output, attributes, name, scan, named))
    tags = ("attribute", "debug-attribute", "buffer-attribute")
    attributes, debug, buffer = (group(element, tag) for tag in tags)
    return Device(element.get("name", ""), channels, attributes, debug, buffer)
