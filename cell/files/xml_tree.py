"""XML as a tree of elements with plain names."""

import re
from xml.etree.ElementTree import Element, ParseError, fromstring

from cell.files.text import decode


def parse_xml(data: bytes) -> Element:
    """Whatever encoding it claims, and without namespaces. Raises ValueError."""
    text = re.sub(r"\A\s*<\?xml.*?\?>", "", decode(data).rstrip("\0"), flags=re.DOTALL)
    if "<!ENTITY" in text:
        raise ValueError("XML that defines entities is not read; write their values in place")
    try:
        root = fromstring(text)
    except ParseError as error:
        raise ValueError(f"not valid XML; it is truncated, damaged or another format ({error})") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root
