"""An XTCE document's elements, and the references between them."""

from collections.abc import Iterator
from fractions import Fraction
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser

from lavqcodec._layouts.fields import MOST_NESTING

TYPES, PARAMETERS, CONTAINERS = _SETS = ("ParameterTypeSet", "ParameterSet", "ContainerSet")
_MOST_DIGITS = 40

Path = tuple[str, ...]


class Unsupported(Exception):
    """Valid XTCE that a layout cannot express. It costs only the containers that use it."""


class _Builder(TreeBuilder):
    def doctype(self, *_: object) -> None:
        raise ValueError("it has a DOCTYPE")  # its entities could name other files, or expand without end


def attribute(element: Element, name: str) -> str:
    if name not in element.attrib:
        raise ValueError(f"a {element.tag} lacks its {name}")
    return element.attrib[name].strip()


def is_true(element: Element, name: str, default: bool) -> bool:
    return element.get(name, str(default)).strip().lower() in ("true", "1")


def number(text: str | None) -> Fraction:
    text = (text or "").strip()
    try:
        if len(text) <= _MOST_DIGITS and text.lower().lstrip("-")[:2] in ("0x", "0b", "0o"):
            return Fraction(int(text, 0))
        if len(text) > _MOST_DIGITS or len(text.lower().partition("e")[2]) > len("-308"):
            raise ValueError
        return Fraction(text)
    except (ValueError, ZeroDivisionError):
        raise ValueError(f"{text[:_MOST_DIGITS]!r} is not a number") from None


def integer(text: str | None) -> int:
    if (value := number(text)).denominator != 1:
        raise ValueError(f"{text!r} is not a whole number")
    return int(value)


class Document:
    def __init__(self, text: str) -> None:
        parser = XMLParser(target=_Builder())
        try:
            parser.feed(text.lstrip())
            root = parser.close()
        except ParseError as error:
            raise ValueError(str(error)) from None
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
        if root.tag != "SpaceSystem":
            raise ValueError(f"its root is {root.tag}, not SpaceSystem")
        self._named: dict[tuple[str, Path], Element] = {}
        self._homes: dict[Element, Path] = {}
        self._index(root, ())

    def _index(self, system: Element, above: Path) -> None:
        path = (*above, system.get("name", ""))
        if len(path) > MOST_NESTING:
            raise ValueError(f"space systems nest at most {MOST_NESTING} deep")
        for group in _SETS:
            for element in system.iterfind(f"TelemetryMetaData/{group}/*[@name]"):
                first = self._named.setdefault((group, (*path, attribute(element, "name"))), element)
                if first is not element and _content(first) != _content(element):
                    raise ValueError(f"it defines {element.get('name')!r} twice")
                self._homes.update(dict.fromkeys(element.iter(), path))
        for inner in system.iterfind("SpaceSystem"):
            self._index(inner, path)

    def containers(self) -> Iterator[Element]:
        return (element for (group, _), element in self._named.items() if group == CONTAINERS)

    def lookup(self, group: str, referrer: Element, reference: str) -> Element | None:
        """A relative name is looked for in the referrer's space system, and then in those around it."""
        home = () if reference.startswith("/") else self._homes[referrer]
        for depth in range(len(home), -1, -1):
            path = list(home[:depth])
            for step in reference.split("/"):
                path = path[:-1] if step == ".." else path if step in ("", ".") else [*path, step]
            if (found := self._named.get((group, tuple(path)))) is not None:
                return found
        return None

    def follow(self, group: str, referrer: Element, name: str) -> Element:
        """What the attribute `name` refers to."""
        if (found := self.lookup(group, referrer, attribute(referrer, name))) is None:
            raise ValueError(f"it refers to {referrer.get(name)!r}, which it lacks")
        return found

    def inherited(self, type_: Element, *paths: str) -> Element | None:
        """The first of these parts that a parameter type has, or else its base type."""
        for _ in range(MOST_NESTING):
            if (found := next((part for path in paths for part in type_.iterfind(path)), None)) is not None:
                return found
            if "baseType" not in type_.attrib:
                return None
            type_ = self.follow(TYPES, type_, "baseType")
        raise ValueError(f"types nest at most {MOST_NESTING} deep")


def _content(element: Element) -> list[object]:
    return [(each.tag, each.attrib, (each.text or "").strip()) for each in element.iter()]
