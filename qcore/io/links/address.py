"""A whole link: its page, its query, and a user's model after the #."""

import base64
import re
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from types import MappingProxyType
from urllib.parse import parse_qsl, urlencode, urlsplit

from qcore import limits
from qcore.errors import InputError, ModelError, unknown
from qcore.io.library import BUILT_IN, built_in_model
from qcore.io.links import query as keys
from qcore.io.links.numbers import exact
from qcore.io.links.query import Query
from qcore.io.model_file.reader import parse_model
from qcore.model import Model, Preset, Scenario

# As in assets/js/state/fragment.mjs.
_CUSTOM, _VERSION, _TOO_LARGE = "custom", "m1.", "file."
_LESSON, _MODEL = re.compile(r"l\d+\."), re.compile(r"m\d+\.")


@dataclass(frozen=True, repr=False)
class Link:
    """What a link holds."""

    scenario: Scenario
    days: float
    preset: str | None
    options: Mapping[str, str]  # every key that is not the scenario's, such as "view"

    def __repr__(self) -> str:
        return (
            f"<Link to /{self.scenario.model.page} with .scenario, .days = {self.days:g}, "
            f".preset = {self.preset!r} and .options for {', '.join(self.options) or 'nothing'}>"
        )


def read_link(url: str, *, model: Model | None = None) -> Link:
    """Return the scenario in a page's address. Nothing is fetched, and no file is opened.

    Args:
        url: A whole address, or its end from the page's name on. An embedded plot's will do.
        model: For a link to /custom that could not carry its model.

    Returns:
        Its `.scenario`, its time span `.days`, its `.preset`, and its other keys as `.options`.

    Example:
        >>> import qcore
        >>> link = qcore.read_link("https://example.org/lab/siqs?phi=1&days=50&view=policy")
        >>> link.scenario.parameters["phi"], link.days, dict(link.options)
        (1.0, 50.0, {'view': 'policy'})
    """
    if not isinstance(url, str):
        raise InputError(f"A link must be a string, not {type(url).__name__}.")
    if not (model is None or isinstance(model, Model)):
        raise InputError("Give model= a model, as qcore.load_model returns it.")
    try:
        parts = urlsplit(url.strip())
    except ValueError as error:
        raise InputError(f"That is no link: {error}.") from None
    page = parts.path.rstrip("/").rpartition("/")[2]
    if page not in (*BUILT_IN, _CUSTOM):
        raise unknown("model's page", page, (*BUILT_IN, _CUSTOM))
    found = _model_after(parts.fragment, model) if page == _CUSTOM else built_in_model(page)
    query = dict(parse_qsl(parts.query, keep_blank_values=True))
    keys.check_size(query)
    settings = keys.read(found, query, strict=True)
    options = {key: text for key, text in query.items() if not keys.is_of_scenario(found, key)}
    preset = settings.preset.name or None
    return Link(settings.scenario, float(settings.days), preset, MappingProxyType(options))


def write_link(
    scenario: Scenario,
    base: str = "",
    *,
    days: float | None = None,
    preset: str | None = None,
    options: Mapping[str, str | float] | None = None,
) -> str:
    """Return the address of the page that shows a scenario. A model of your own travels in it.

    Args:
        scenario: The scenario.
        base: The address of the lab's home page. Without it, the link begins with "/".
        days: The time span. The default is the preset's.
        preset: The one from which the link lists what differs. The default is the nearest.
        options: Other keys of the link, such as `{"view": "policy"}`.

    Returns:
        The link, from which `read_link` gives an equal scenario.

    Example:
        >>> import qcore
        >>> s = qcore.load_model("siqs").scenario(parameters={"phi": 1})
        >>> qcore.write_link(s, "https://example.org/lab", days=50)
        'https://example.org/lab/siqs?preset=fig-5-2&phi=1&days=50'
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"write_link needs a scenario, not a {type(scenario).__name__}.")
    if not isinstance(base, str) or "?" in base or "#" in base:
        raise InputError("The base must be the address of the home page, without ? or #.")
    model, span = scenario.model, None if days is None else keys.DAYS.checked(days)
    presets = [*model.presets.values()] if preset is None else []
    queries = [
        _query(scenario, each, span or each.days)
        for each in presets or [model.preset(preset)]
        if set(scenario.following) <= set(each.computed)
    ]
    if not queries:
        raise InputError(
            f"The scenario has initial values that follow formulas, which the preset '{preset}' "
            "overrules. Choose another preset, or none."
        )
    query = min(queries, key=lambda each: len(each.keys() - {"days"}))
    query |= _checked_options(model, options)
    keys.check_size(query)
    link = _address(model.page, query) if model.built_in else custom_link(model.text, query)
    if len(link.partition("#")[2]) > limits.MAX_MODEL_CHARACTERS:
        raise InputError("The model is too large to travel in a link. Send its file.")
    return base.rstrip("/") + link


def _query(scenario: Scenario, preset: Preset, days: float) -> dict[str, str]:
    """Return the page's own query, with any comparison that it would respell kept as it is."""
    query = keys.write(scenario, preset, days)
    back = keys.read(scenario.model, query, strict=True).scenario.interventions
    for k, (each, read) in enumerate(zip(scenario.interventions, back, strict=True), start=1):
        if each != read:
            query[f"do.{k}"] = keys.intervention_text(each, verbatim=True)
    return query


def _checked_options(model: Model, options: object) -> Iterator[tuple[str, str]]:
    if not isinstance(options, Mapping | None):
        raise InputError("Give the options as a mapping, such as {'view': 'policy'}.")
    for key, value in (options or {}).items():
        if not (isinstance(key, str) and isinstance(value, str | Real)):
            raise InputError(f"The option {key!r} needs a name, and a text or a number.")
        if keys.is_of_scenario(model, key):
            raise InputError(f"'{key}' is no option: the scenario, days= and preset= set it.")
        yield key, value if isinstance(value, str) else exact(float(value))


def _address(page: str, query: Query) -> str:
    return f"/{page}{'?' * bool(query)}{urlencode(query, safe=':,')}"


def custom_link(text: str, query: Query) -> str:
    """Return the link to a model file's text."""
    packed = base64.urlsafe_b64encode(zlib.compress(text.encode())).decode().rstrip("=")
    return f"{_address(_CUSTOM, query)}#{_VERSION}{packed}"


def _model_after(fragment: str, otherwise: Model | None) -> Model:
    part = next((each for each in fragment.split("&") if each and not _LESSON.match(each)), "")
    if not part or part.startswith(_TOO_LARGE):
        if otherwise:
            return otherwise
        cause = "was too large to travel in it" if part else "is missing: it belongs after the #"
        raise InputError(f"This link's model {cause}. Load its file, and pass that as model=.")
    if _MODEL.match(part) and not part.startswith(_VERSION):
        raise InputError("This link needs a newer release of Quarantine Lab.")
    try:
        return parse_model(_unpacked(part))
    except ModelError as error:
        raise ModelError(f"The model in this link has a fault. {error}") from None


def _unpacked(part: str) -> str:
    """Return a packed text, and give up as soon as it is too long for a model."""
    damaged = InputError("The model in this link is damaged. Was the end of the link cut off?")
    if not part.startswith(_VERSION):
        raise damaged
    stream, most = zlib.decompressobj(), 4 * limits.MAX_MODEL_CHARACTERS
    try:
        content = stream.decompress(
            base64.urlsafe_b64decode(f"{part[len(_VERSION) :]}=="), most + 1
        )
        if stream.eof:
            return content.decode("utf-8-sig")
    except (ValueError, zlib.error):
        raise damaged from None
    if len(content) <= most:
        raise damaged
    raise InputError(
        f"The model in this link has more than {limits.MAX_MODEL_CHARACTERS:,} characters."
    )
