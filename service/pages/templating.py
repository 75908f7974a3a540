"""The templates' environment. Everything that it prints is escaped, unless a chart made it."""

from pathlib import Path
from urllib.parse import quote, urlencode

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from opportune import wording
from service import provenance
from service import wording as phrases
from service.fleet.labels import label_texts
from service.pages import times, words
from service.pages.charts import bars

STATIC = Path(__file__).with_name("static")


def link(path: str, /, **query: object) -> str:
    """An address on this service. Empty values are left out."""
    given = urlencode({name: value for name, value in query.items() if value}, doseq=True, quote_via=quote)
    return f"{path}?{given}" if given else path


_environment = Environment(
    loader=FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_environment.filters.update(
    amount=wording.amount,
    duration=wording.span,
    describe=wording.describe_policy,
    percent=words.percent,
    share=words.share,
    saving=words.saving,
    ticks=words.ticks,
    moment=words.moment,
    spoken=times.span,
    when=times.when,
    event=words.event,
    particulars=words.particulars,
    naming=words.naming,
    label_texts=label_texts,
    setting=words.setting,
    field_name=words.field_name,
    limit=words.limit,
    shortened=words.shortened,
    expected=words.expected,
    counted=words.count,
    candidate=phrases.candidate,
    life_check=phrases.life_check,
    table_title=provenance.table_title,
    parts_played=provenance.parts_played,
    what_was_read=provenance.what_was_read,
)
_environment.globals.update(
    link=link,
    pairs=zip,
    bar=bars.bar,
    swing=bars.swing,
    ACTIONS=words.ACTIONS,
    TROUBLES=words.TROUBLES,
    INPUTS=words.INPUTS,
    LIMITS=phrases.LIMITS,
    NOT_ADAPTED=phrases.NOT_ADAPTED,
    OPTIMUM_LEFT_OUT=phrases.OPTIMUM_LEFT_OUT,
)


def render(template: str, /, **values: object) -> str:
    return _environment.get_template(template).render(values)
