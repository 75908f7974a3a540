"""Reads a page as a visitor would: its words, its form, and the errors beside its fields."""

import html
import re
from html.parser import HTMLParser

HOSTILE = """<img src=x onerror="document.title='run'">&amp; {{7*7}} ../a/b?c=1#d"""
"""An id that is markup, a template and a path all at once."""


def words(page):
    """The text of a response that is a page, or of a string."""
    if not isinstance(page, str):
        assert page.headers["content-type"].startswith("text/html"), page.text
        page = page.text
    unseen = r"<style>.*?</style>|<foreignObject.*?</foreignObject>|<[^>]*>"
    return " ".join(html.unescape(re.sub(unseen, " ", page, flags=re.DOTALL)).split())


def tags(page):
    """Each opening tag, as its name and its attributes."""
    found, parser = [], HTMLParser()
    parser.handle_starttag = lambda name, attributes: found.append((name, dict(attributes)))
    parser.feed(page)
    return found


def form_of(response):
    """What a browser would send of the fields as they stand."""
    values, select = {}, None
    for tag, attributes in tags(response.text):
        if tag == "select":
            select = attributes["name"]
        elif tag == "option" and (select not in values or "selected" in attributes):
            values[select] = attributes["value"]
        elif tag == "input" and (attributes.get("type") not in ("checkbox", "radio") or "checked" in attributes):
            values[attributes["name"]] = attributes.get("value", "on")
    return values


def errors_of(response):
    beside = re.findall(r'id="([^"]+)-about">\s*<p class="error">✕ (.*?)</p>', response.text, re.DOTALL)
    return {name: words(message) for name, message in beside}


def legend_of(page, section):
    """The keys of the first chart in a section."""
    legend = re.search(rf'id="{section}".*?<ul class="legend">(.*?)</ul>', page, re.DOTALL)[1]
    return [words(key) for key in legend.split("</li>")[:-1]]
