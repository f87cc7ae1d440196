"""Writes what the shells are told: each plugin's description, in C++ and for each format, and the fonts."""

import json
import math
import re
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import astuple
from functools import cache
from importlib.metadata import distribution
from itertools import accumulate, product
from pathlib import Path

from ... import __version__
from ...effects.detection.methods import DEFAULT_METHOD, DEFAULT_SENSITIVITY, METHODS
from ...effects.native.signatures import HIGHEST_SAMPLE_RATE, LOWEST_SAMPLE_RATE, MOST_CHANNELS
from ..preset.builtin import builtin_presets
from ..preset.file import FORMAT_VERSION
from .catalog import HostParameter, Plugin, Variant

# Every binary holds this, followed by its version. It is how we know a bundle for ours.
SIGNATURE = "built by transientfx "
# What setup.py copies into an installed package. A checkout has it at its root, or in font-roboto.
INCLUDED = Path(__file__).with_name("included")
_MAJOR, _MINOR, _MICRO = map(int, re.findall(r"\d+", __version__)[:3])
_ENTRY_POINTS = {
    "open": "OpenFunction",
    "latency_samples": "SamplesFunction",
    "grid_samples": "SamplesFunction",
    "process": "ProcessFunction",
    "process_with_key": "KeyedProcessFunction",
    "read_out": "ReadOutFunction",
}
_PREFIXES = {
    **{name: f"http://lv2plug.in/ns/ext/{name}#" for name in ("atom", "time", "urid", "options")},
    **{name: f"http://lv2plug.in/ns/extensions/{name}#" for name in ("ui", "units")},
    "lv2": "http://lv2plug.in/ns/lv2core#",
    "pset": "http://lv2plug.in/ns/ext/presets#",
    "pprops": "http://lv2plug.in/ns/ext/port-props#",
    "doap": "http://usefulinc.com/ns/doap#",
    "foaf": "http://xmlns.com/foaf/0.1/",
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
}
_WINDOW_KINDS = {"linux": "X11UI", "windows": "WindowsUI", "macos": "CocoaUI"}
_LV2_UNITS = {"dB": "db", "Hz": "hz", "ms": "ms", "s": "s"}


def cpp_table(plugin: Plugin, builds: Sequence[str]) -> str:
    """Return the definition of `description()`. The fields are in the order of shell/description.hpp."""
    symbols = [parameter.symbol for parameter in plugin.parameters]
    declarations = {}

    def index_of(symbol: str) -> int:
        return symbols.index(symbol) if symbol in symbols else -1

    def entry_points(algorithm: type, build: str) -> str:
        names = []
        for method, kind in _ENTRY_POINTS.items():
            name = f"tfx_{algorithm.__name__}_{method}_{build}"
            if method == "open" or hasattr(algorithm, method):
                declarations[name] = f"{kind} {name};\n"
            names.append(name if name in declarations else "nullptr")
        return f"{{{', '.join(names)}}}"

    modes = "".join(
        f"\n                {{{{{', '.join(entry_points(algorithm, build) for build in builds)}}}, "
        f"{_literal(flag == 'live')}, {index_of(flag)}}},"
        for algorithm, flag in plugin.modes
    )
    firsts = accumulate((count for _, count in plugin.read_outs), initial=0)
    read_outs = [(name, first, count) for (name, count), first in zip(plugin.read_outs, firsts, strict=False)]
    rows = "".join(
        f"\n            {_literal(astuple(row))},".replace(f'"{row.kind}"', f"Kind::{row.kind}")
        for row in plugin.parameters
    )
    return f"""#include <cmath>

#include "description.hpp"

namespace transientfx {{

extern "C" {{
{"".join(declarations.values())}}}

const Description &description() {{
    static const Description plugin{{
        {_literal(plugin.name)},
        {_literal(plugin.help)},
        {_literal(SIGNATURE + __version__)},
        {_literal(__version__)},
        {plugin.unique_id},
        {_literal(plugin.category.vst3)}, {_literal(plugin.category.clap)},
        {{{rows}
        }},
        {_literal(plugin.inputs)},
        {_literal(plugin.outputs)},
        {_literal(plugin.lv2_variants)},
        {index_of("bypass")}, {index_of("live")}, {index_of("sidechain")},
        {_literal(plugin.presets)},
        {FORMAT_VERSION},
        {{
            {{{modes}
            }},
            {2 + len(plugin.parts)}, {LOWEST_SAMPLE_RATE}, {HIGHEST_SAMPLE_RATE},
            {_literal(plugin.initial_controls)},
            {_literal([(name, place, 1) for name, place in plugin.editors_controls.items()])},
            {_literal(read_outs)},
        }},
    }};
    return plugin;
}}

}} // namespace transientfx
"""


def _literal(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"{{{', '.join(map(_literal, value))}}}"
    return "INFINITY" if value == math.inf else json.dumps(value)


def font_file(name: str) -> Path:
    if INCLUDED.exists():
        return INCLUDED / "fonts" / name
    return Path(str(distribution("font-roboto").locate_file(f"font_roboto/files/{name}")))


def cpp_vamp_table() -> str:
    return f"""#define TFX_SIGNATURE {_literal(SIGNATURE + __version__)}
constexpr float kDefaultSensitivity = {DEFAULT_SENSITIVITY};
constexpr float kDefaultMinGapMs = {METHODS[DEFAULT_METHOD].picking.min_gap_ms};
constexpr double kLowestSampleRate = {LOWEST_SAMPLE_RATE}, kHighestSampleRate = {HIGHEST_SAMPLE_RATE};
constexpr unsigned kMostAnalysedChannels = {MOST_CHANNELS};
"""


@cache
def cpp_fonts() -> str:
    lines = ['#include "../editor/canvas.hpp"', "using namespace std::string_view_literals;"]
    for weight in ("Regular", "Medium"):
        escaped = "".join(f"\\{byte:o}" for byte in font_file(f"Roboto-{weight}.ttf").read_bytes())
        lines.append(f'const std::string_view transientfx::k{weight}Font = "{escaped}"sv;')
    return "\n".join(lines) + "\n"


def vst3_files(plugin: Plugin) -> dict[str, str]:
    """Return what a host may read in place of loading the plugin. It must agree with shell/vst3.cpp."""
    class_id = uuid.UUID(bytes=b" FPDsalc" + plugin.unique_id.to_bytes(4, "little") + bytes(4))
    flags = {"Unicode": True, "Classes Discardable": False, "Component Non Discardable": False}
    described = {
        "CID": class_id.hex.upper(),
        "Category": "Audio Module Class",
        "Name": plugin.name,
        "Vendor": "transientfx",
        "Version": __version__,
        "SDKVersion": "VST 3.7.4",
        "Sub Categories": plugin.category.vst3.split("|"),
        "Class Flags": 0,
        "Cardinality": 2**31 - 1,
        "Snapshots": [],
    }
    module = {
        "Name": plugin.name,
        "Version": __version__,
        "Factory Info": {"Vendor": "transientfx", "URL": "", "E-Mail": "", "Flags": flags},
        "Compatibility": [{"New": described["CID"], "Old": [class_id.bytes_le.hex().upper()]}],
        "Classes": [described],
    }
    return {"Contents/Resources/moduleinfo.json": json.dumps(module, indent=2) + "\n"}


def clap_preset_files(plugin: Plugin) -> dict[str, str]:
    """Return the folder that a CLAP host lists. Its signature ends in a zero, as a binary's does."""
    default, *others = (preset.name for preset in plugin.presets)
    return {
        f"{plugin.name}.version": f"{SIGNATURE}{__version__}\0",
        f"{default}.toml": f'version = {FORMAT_VERSION}\n\n[[chain]]\neffect = "{plugin.name}"\n',
        **{f"{name}.toml": builtin_presets()[name].read_text("utf-8") for name in others},
    }


def lv2_files(plugin: Plugin, binary: str, system: str) -> dict[str, str]:
    """Return the Turtle of a bundle, by file name."""
    # Audacity shows a unit by this name, or else by the end of its URI.
    manifest = [f'units:{name} lv2:symbol "{unit}" .' for unit, name in _LV2_UNITS.items()]
    presets = []
    for variant in plugin.lv2_variants:
        manifest += [
            f"""<{variant.uri}> a lv2:Plugin ;
    lv2:binary <{binary}> ;
    rdfs:seeAlso <{variant.name}.ttl> ;
    ui:ui <{variant.uri}#DPF_UI> .""",
            f"""<{variant.uri}#DPF_UI> a ui:{_WINDOW_KINDS[system]} ;
    lv2:binary <{binary}> ;
    ui:binary <{binary}> ;
    lv2:extensionData ui:idleInterface, ui:showInterface ;
    lv2:optionalFeature ui:parent, ui:touch, options:options, urid:map ;
    lv2:requiredFeature ui:idleInterface, <http://lv2plug.in/ns/ext/instance-access> ;
    options:supportedOption ui:scaleFactor .""",
        ]
        for preset in plugin.presets:
            subject = f"<{variant.uri}#preset-{preset.name}> a pset:Preset ; lv2:appliesTo <{variant.uri}>"
            ports = ",".join(
                f'\n    [ lv2:symbol "{parameter.symbol}" ; pset:value {value} ]'
                for parameter, value in zip(plugin.parameters, preset.values, strict=True)
                if parameter.is_in_presets
            )
            label = f"rdfs:label {json.dumps(preset.title)}"
            manifest.append(f"{subject} ;\n    {label} ;\n    rdfs:seeAlso <presets.ttl> .")
            presets.append(f"{subject} ;\n    rdfs:comment {json.dumps(preset.help)} ; lv2:port{ports} .")
    described = {f"{variant.name}.ttl": _description(plugin, variant) for variant in plugin.lv2_variants}
    return described | {"manifest.ttl": _turtle(manifest), "presets.ttl": _turtle(presets)}


def _description(plugin: Plugin, variant: Variant) -> str:
    ports = ", ".join(
        "[\n" + "".join(f"        {line} ;\n" for line in (*lines, f"lv2:index {index}")) + "    ]"
        for index, lines in enumerate(_ports(plugin, variant))
    )
    # To LV2 an odd minor version is unstable, and the major version is part of the URI.
    statement = f"""<{variant.uri}> a lv2:Plugin, lv2:{plugin.category.lv2}, doap:Project ;
    doap:name "{variant.name}" ;
    rdfs:comment {json.dumps(plugin.help)} ;
    doap:license <http://spdx.org/licenses/GPL-3.0-only> ;
    doap:maintainer [ a foaf:Person ; foaf:name "transientfx" ] ;
    lv2:minorVersion {2 * (100 * _MAJOR + _MINOR)} ;
    lv2:microVersion {2 * _MICRO} ;
    lv2:optionalFeature lv2:hardRTCapable, urid:map ;
    lv2:port {ports} ."""
    return _turtle([statement])


def _turtle(statements: Sequence[str]) -> str:
    prefixes = "\n".join(f"@prefix {name}: <{uri}> ." for name, uri in sorted(_PREFIXES.items()))
    return "\n\n".join([prefixes, *statements]) + "\n"


def _ports(plugin: Plugin, variant: Variant) -> Iterator[list[str]]:
    """Give each port's properties, in the order in which shell/lv2.cpp numbers the ports."""
    for direction, buses in (("Input", variant.inputs), ("Output", variant.outputs)):
        for bus, side in product(buses, ("_left", "_right") if variant.channels == 2 else ("",)):
            names = bus.symbol + side, bus.title + side.replace("_", " ").title()
            properties = ["lv2:portProperty lv2:isSideChain"] * (bus in plugin.inputs[1:])
            yield [*_port(f"lv2:{direction}Port, lv2:AudioPort", *names), *properties]
    yield [
        *_port("lv2:InputPort, atom:AtomPort", "timeline", "Timeline"),
        *("atom:bufferType atom:Sequence", "atom:supports time:Position"),
        "lv2:portProperty lv2:connectionOptional",
    ]
    yield [
        *_port("lv2:OutputPort, lv2:ControlPort", "latency", "Latency"),
        *("lv2:designation lv2:latency", "units:unit units:frame", "lv2:minimum 0", "lv2:maximum 384000"),
        "lv2:portProperty lv2:reportsLatency, lv2:integer, pprops:notOnGUI",
    ]
    for parameter in plugin.parameters:
        yield list(_control_port(parameter))


def _port(kinds: str, symbol: str, title: str) -> list[str]:
    return [f"a {kinds}", f'lv2:symbol "{symbol}"', f'lv2:name "{title}"']


def lv2_title(parameter: HostParameter) -> str:
    """A plain slider shows the unit after the name, and a number even where that means off."""
    if parameter.top_is_off:
        return f"{parameter.title}, off above {parameter.high - 1:g}"
    return re.sub(r" ms$", " Time", parameter.title)


def _control_port(parameter: HostParameter) -> Iterator[str]:
    is_bypass = parameter.symbol == "bypass"  # which LV2 turns upside down
    names = ("enabled", "Enabled") if is_bypass else (parameter.symbol, lv2_title(parameter))
    yield from _port("lv2:InputPort, lv2:ControlPort", *names)
    yield "lv2:designation lv2:enabled" if is_bypass else f"rdfs:comment {json.dumps(parameter.help)}"
    yield f"lv2:default {1 if is_bypass else parameter.initial:g}"
    yield f"lv2:minimum {parameter.low:g}"
    yield f"lv2:maximum {parameter.high:g}"
    if parameter.unit in _LV2_UNITS:
        yield f"units:unit units:{_LV2_UNITS[parameter.unit]}"
    elif parameter.unit:
        words = f'rdfs:label "{parameter.unit}" ; units:symbol "{parameter.unit}"'
        yield f'units:unit [ a units:Unit ; {words} ; units:render "%f {parameter.unit}" ]'
    if not parameter.is_automatable:
        yield "lv2:portProperty pprops:notAutomatic"
    if parameter.logarithmic:
        yield "lv2:portProperty pprops:logarithmic"
    if parameter.kind != "Number":
        yield f"lv2:portProperty lv2:integer, lv2:{'toggled' if parameter.kind == 'Flag' else 'enumeration'}"
    if parameter.kind == "Choice":
        for value, label in enumerate(parameter.labels):
            yield f'lv2:scalePoint [ rdfs:label "{label}" ; rdf:value {value} ]'
    if parameter.top_is_off:
        yield f'lv2:scalePoint [ rdfs:label "off" ; rdf:value {parameter.high:g} ]'
