"""A page as a tree of elements, without a browser."""

from functools import cache
from html.parser import HTMLParser
from xml.etree.ElementTree import TreeBuilder

VOID = {"br", "img", "link", "meta", "wbr"}


class _Parser(HTMLParser):
    def __init__(self):
        super().__init__()
        self.tree = TreeBuilder()

    def handle_starttag(self, tag, attrs):
        self.tree.start(tag, {name: value or "" for name, value in attrs})
        if tag in VOID:
            self.tree.data(" " * (tag == "br"))
            self.tree.end(tag)

    def handle_endtag(self, tag):
        assert self.tree.end(tag).tag == tag, f"</{tag}> closes another element"

    def handle_data(self, data):
        self.tree.data(data)


@cache
def parsed(path):
    parser = _Parser()
    parser.feed(path.read_text(encoding="utf-8"))
    return parser.tree.close()


def text(element):
    return " ".join("".join(element.itertext()).split())


def of_class(elements, name):
    return [one for element in elements for one in element.iter() if name in one.get("class", "").split()]


def under(page, anchor):
    """The elements between the second-level heading with this id and the next, whether or not they are folded."""
    found, inside = [], False
    for element in page.find(".//main"):
        if (heading := element.find("summary/h2")) is not None:
            found, inside = list(element)[1:] if heading.get("id") == anchor else found, False
        elif element.tag == "h2":
            inside = element.get("id") == anchor
        elif inside:
            found.append(element)
    return found


def records(elements, *headings):
    """The rows, by heading, of the tables that have all of these headings."""
    found = []
    for table in (table for element in elements for table in element.iter("table")):
        names = [text(cell) for cell in table.find("thead/tr")]
        if set(headings) <= set(names):
            found += [dict(zip(names, map(text, row), strict=False)) for row in table.find("tbody")]
    return found
