"""XML, with line numbers and within limits. Names lose their namespaces."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.parsers import expat

from vnfpp.errors import InputError
from vnfpp.io.text import MAX_DEPTH, too_deep


@dataclass
class Element:
    tag: str
    attributes: dict[str, str]
    place: str
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    def get(self, name: str) -> str | None:
        return self.attributes.get(name)

    def all(self, *path: str) -> list["Element"]:
        """The children with a tag, or their children with a second, and so on."""
        found = [child for child in self.children if child.tag == path[0]]
        return [below for child in found for below in child.all(*path[1:])] if path[1:] else found

    def walk(self) -> Iterator["Element"]:
        yield self
        for child in self.children:
            yield from child.walk()


def parse_xml(text: str, source: str) -> Element:
    parser, open_elements = expat.ParserCreate(), [Element("", {}, source)]

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(open_elements) > MAX_DEPTH:
            raise too_deep(source, parser.CurrentLineNumber)
        element = Element(tag.rpartition(":")[2], attributes, f"{source}: line {parser.CurrentLineNumber}")
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def characters(data: str) -> None:
        open_elements[-1].text += data if open_elements[-1].text else data.lstrip()

    def entity(*declaration: Any) -> None:
        raise InputError(f"{source}: line {parser.CurrentLineNumber}: XML entities are not allowed. Write them out.")

    parser.buffer_text, parser.StartElementHandler, parser.EndElementHandler = (
        True,
        start,
        lambda _: open_elements.pop(),
    )
    parser.CharacterDataHandler, parser.EntityDeclHandler = characters, entity
    try:
        parser.Parse(re.sub(r"^(\s*)<\?xml[^>]*>", r"\1", text), True)  # it is decoded now, whatever that says
    except expat.ExpatError as error:
        reason = expat.ErrorString(error.code)
        raise InputError(
            f"{source}: line {error.lineno}: not valid XML ({reason}). Mend it, or check it is complete."
        ) from None
    return open_elements[0].children[0]
