"""Fills the templates of web/. Whatever goes into them is escaped."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from protemu_fw import VERSION

_LONGEST_TEXT = 2000


def render(template: str, **values: object) -> str:
    return _environment().get_template(template).render(version=VERSION, **values)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("protemu.report", "web"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_shortened,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment


def _shortened(value: object) -> object:
    is_long = type(value) is str and len(value) > _LONGEST_TEXT  # finished markup is a subclass
    return f"{str(value)[:_LONGEST_TEXT]}…" if is_long else value
