"""Render a document as HTML that needs no network."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from calendar_effects.report.document import Document
from calendar_effects.report.plain import as_data

_TEMPLATES = Environment(
    loader=PackageLoader("calendar_effects.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render_html(document: Document, whole_page: bool = True) -> str:
    template = _TEMPLATES.get_template("page.html" if whole_page else "report.html")
    return template.render(document=as_data(document))
