"""MkDocs hooks. They add the pages outside this folder and the API reference, in the README's order."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
OUTER_PAGES = {"index.md": "README.md", "CHANGELOG.md": "CHANGELOG.md", "CONTRIBUTING.md": "CONTRIBUTING.md"}
MODULES = (
    "effects",
    "hosts",
    "effects.detection",
    "effects.detection.functions",
    "effects.detection.thresholds",
)
METHODS_FOR_OUR_OWN_USE = ("open_keyed_stream", "suffix_for")


def on_config(config: MkDocsConfig) -> None:
    """Each table under the README's "Manual" is a section, named by its first heading."""
    manual = (ROOT / "README.md").read_text("utf-8").partition("## Manual")[2]
    sections: dict[str, list[dict[str, str]]] = {}
    for table in (paragraph for paragraph in manual.split("\n\n") if paragraph.startswith("|")):
        pages = re.findall(r"^\| \[(.*?)\]\((?:docs/)?(.*?)\)", table, re.M)
        sections[table.split("|")[1].strip().capitalize()] = [{title: path} for title, path in pages]
    sections["For programmers"].insert(1, {"API reference": "api.md"})
    config.nav = [{"Start here": "index.md"}, *({title: pages} for title, pages in sections.items())]


def on_files(files: Files, config: MkDocsConfig) -> None:
    for page, source in OUTER_PAGES.items():
        text = (ROOT / source).read_text("utf-8").replace("](docs/", "](")
        files.append(File.generated(config, page, content=text))
    files.append(File.generated(config, "api.md", content="\n\n".join(_api_reference())))


def on_page_markdown(markdown: str, **_: Any) -> str:
    return markdown.replace("](../README.md", "](index.md").replace("](../", "](")


def _api_reference() -> Iterator[str]:
    yield (
        "# API reference\n\nThis is what `help()` shows for each public name. Every effect also has the "
        "methods of [`Effect`](#effect), and a `Preset` has those of [`Chain`](#chain)."
    )
    for path in MODULES:
        module = import_module(f"transientfx.{path}")
        yield f"## {module.__name__}\n\n{inspect.getdoc(module)}"
        own = [name for name, value in vars(module).items() if inspect.getmodule(value) is module]
        names = getattr(module, "__all__", [name for name in own if not name.startswith("_")])
        values = {name: getattr(module, name) for name in names}
        for name, value in values.items():
            yield f"### {name}\n\n{_described(name, value)}"
            if inspect.isclass(value):
                bases = [base for base in value.__mro__[1:] if base in values.values()]
                for member, method in inspect.getmembers(value, _is_documented):
                    if not any(getattr(base, member, None) is method for base in bases):
                        yield _described(f"{name}.{member}", method)


def _is_documented(method: Any) -> bool:
    return bool(
        inspect.isfunction(method)
        and method.__doc__
        and method.__module__.startswith("transientfx")
        and not method.__name__.startswith(("_", *METHODS_FOR_OUR_OWN_USE))
    )


def _described(name: str, value: Any) -> str:
    """Types are left out, since the docstrings give them in words."""
    paragraphs = map(_as_markdown, re.split(r"\n\n(?=\S)", inspect.getdoc(value) or ""))
    try:
        parameters = inspect.signature(value).parameters
    except ValueError:  # An exception has no signature.
        return "\n\n".join(paragraphs)
    plain = [each.replace(annotation=each.empty) for each in parameters.values() if each.name != "self"]
    return "\n\n".join([f"**`{name}{inspect.Signature(plain)}`**", *paragraphs])


def _as_markdown(paragraph: str) -> str:
    heading, _, body = paragraph.partition(":\n")
    body = textwrap.dedent(body)
    if heading == "Example":
        return f"```python\n{body}\n```"
    if heading in ("Args", "Raises"):
        items = (" ".join(item.split()).partition(": ") for item in re.split(r"\n(?=\S)", body))
        lines = (f"- `{name}`: {text}" for name, _, text in items)
        return f"*{'Arguments' if heading == 'Args' else heading}*\n\n" + "\n".join(lines)
    return f"*Returns*\n\n{body}" if heading == "Returns" else paragraph
