"""The plugins, with their parameters and presets as hosts see them. All is derived from the effects."""

import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

from pedalboard import Gain

from ... import effects
from ...effects.dsp.contract import Algorithm
from ...effects.exports import our_effects
from ...effects.hosting.effect import Effect
from ...effects.native.signatures import Controls, annotations_of, array_kind
from ...effects.parameters.configurable import changed_settings, parameters_of
from ...effects.parameters.declarations import Choice, Flag, Number, Numbers, Parameter
from ..preset.builtin import builtin_presets
from ..preset.file import Preset, load_preset

BANDS = 8
# A number that may be None gets this much more range, in which it is off.
_OFF_RANGE = 1.0
# Parameters that only a plugin has.
_PLUGINS_OWN: Mapping[str, Parameter] = {
    "bypass": Flag(
        default=False,
        help="Plays the input at the same latency. Match the levels first, since louder seems better.",
    ),
    "envelope": Flag(
        default=False,
        help="No latency, for tracking and the stage. Turn it off to mix: held notes stay steadier.",
    ),
    "sidechain": Flag(
        default=False,
        help="Follows another track's hits. Feed it the kick, and lower Attack to make room in a bass.",
    ),
    "target_lufs": Number(
        default=-14,
        low=-24,
        high=-5,
        unit="LUFS",
        help="What the meters and Learn aim for. Try -14 for streaming, and -9 for a loud master.",
    ),
}
# These belong to the moment, not to the sound, so a preset leaves them alone.
_NOT_IN_PRESETS = *_PLUGINS_OWN, "live", "listen", "solo", "unity_gain"
# The first two change the latency, and hosts realign their tracks with a gap.
_NOT_AUTOMATABLE = "live", "envelope", "target_lufs"


@dataclass(frozen=True)
class HostParameter:
    symbol: str
    title: str
    unit: str
    help: str
    kind: Literal["Number", "Flag", "Choice"]
    low: float
    high: float
    initial: float
    logarithmic: bool = False
    top_is_off: bool = False
    labels: Sequence[str] = ()
    control: int = -1
    is_automatable: bool = True
    is_in_presets: bool = True


class Bus(NamedTuple):
    """A pair of a host's inputs or outputs, and which of the core's buses it is."""

    symbol: str
    title: str
    core_bus: int


class HostPreset(NamedTuple):
    name: str
    title: str
    help: str
    values: Sequence[float]


class Variant(NamedTuple):
    """An LV2 plugin. Its ports are fixed, so further buses and mono are plugins of their own."""

    name: str
    inputs: Sequence[Bus]
    outputs: Sequence[Bus]
    channels: int = 2

    @property
    def uri(self) -> str:
        return f"urn:transientfx:{self.name}"


class Category(NamedTuple):
    """Where each format's hosts list a plugin."""

    vst3: str = "Fx"
    clap: str = "utility"
    lv2: str = "Plugin"


_SHAPING = Category("Fx|Dynamics", "transient-shaper", "DynamicsPlugin")


class Mode(NamedTuple):
    """One way to open the core, and the flag that chooses it over those before it."""

    algorithm: type[Algorithm[Any]]
    flag: str = ""


@dataclass(frozen=True)
class Plugin:
    """`order` lists the first parameters. The others follow, as the effect declares them."""

    effect: type[Effect]
    code: bytes = b""
    category: Category = Category()  # noqa: RUF009 (it cannot change)
    order: Sequence[str] = ()
    parts: Sequence[Bus] = ()
    summary: str = ""  # where the first line of the effect's docstring is not true of the plugin

    def __post_init__(self) -> None:
        if (
            not all(issubclass(mode.algorithm, Algorithm) for mode in self.modes)
            or "bypass" not in self.controls.layout()[0]
        ):
            raise TypeError(f"{self.name}._algorithm does not keep the contract in effects/dsp/contract.py")

    @property
    def name(self) -> str:
        return self.effect.__name__

    @property
    def help(self) -> str:
        return self.summary or (self.effect.__doc__ or self.name).splitlines()[0]

    @property
    def unique_id(self) -> int:
        return int.from_bytes(self.code) or zlib.crc32(self.name.encode())

    @property
    def algorithm(self) -> type[Algorithm[Any]]:
        algorithm: type[Algorithm[Any]] = vars(self.effect)["_algorithm"]
        return algorithm

    @property
    def controls(self) -> type[Controls]:
        controls: type[Controls] = annotations_of(self.algorithm.process)["controls"]
        return controls

    @property
    def modes(self) -> Sequence[Mode]:
        modes = [Mode(self.algorithm)]
        if "live" in parameters_of(self.effect):
            modes.append(Mode(self.algorithm, "live"))
        if envelope := vars(self.effect).get("_envelope_algorithm"):
            modes.append(Mode(envelope, "envelope"))
        return modes

    @property
    def read_outs(self) -> Sequence[tuple[str, int]]:
        read_outs: Sequence[tuple[str, int]] = vars(self.effect).get("_read_outs", ())
        return read_outs

    @property
    def editors_controls(self) -> Mapping[str, int]:
        """The places of the controls that are no parameters."""
        offsets = self.controls.layout()[0]
        return {name: offsets[name] for name in offsets if name not in self._declared}

    @property
    def initial_controls(self) -> list[float]:
        """The controls at the effect's defaults, with `BANDS` zeros in each list."""
        kinds, declared = annotations_of(self.controls), parameters_of(self.effect)
        zeros: dict[str, Any] = {name: 0 for name in kinds if name not in declared}
        zeros |= {name: [0] * BANDS for name, kind in kinds.items() if array_kind(kind)}
        return list(map(float, self.controls(self.effect(), **zeros).values))

    @property
    def inputs(self) -> Sequence[Bus]:
        has_key = hasattr(self.algorithm, "process_with_key")
        return [Bus("input", "Input", 0), *[Bus("sidechain", "Sidechain", 1)] * has_key]

    @property
    def outputs(self) -> Sequence[Bus]:
        return [Bus("output", "Output", 0), *self.parts]

    @property
    def lv2_variants(self) -> Sequence[Variant]:
        variants = [Variant(self.name, self.inputs[:1], self.outputs[:1])]
        if self.parts:
            variants.append(Variant(f"{self.name}Parts", self.inputs[:1], self.parts))
        if self.inputs[1:]:
            variants.append(Variant(f"{self.name}Sidechain", self.inputs, self.outputs[:1]))
        return [*variants, Variant(f"{self.name}Mono", self.inputs[:1], self.outputs[:1], 1)]

    @property
    def _declared(self) -> Mapping[str, Parameter]:
        return {**parameters_of(self.effect), **_PLUGINS_OWN}

    @cached_property
    def parameters(self) -> Sequence[HostParameter]:
        declared = self._declared
        for_the_shell = [mode.flag for mode in self.modes] + [bus.symbol for bus in self.inputs[1:]]
        offsets = dict.fromkeys(for_the_shell, -1) | dict(self.controls.layout()[0])
        listed: list[HostParameter] = []
        for name in dict.fromkeys([*self.order, *declared]):
            if name in declared and name in offsets:
                for parameter in _host_parameters(name, declared[name], offsets[name]):
                    # Pedalboard tells parameters apart by title, and names each after its title and unit.
                    is_taken = any(other.title == parameter.title for other in listed)
                    title = f"{parameter.title} {parameter.unit}" if is_taken else parameter.title
                    parameter = replace(parameter, title=title, is_automatable=name not in _NOT_AUTOMATABLE)
                    listed.append(replace(parameter, is_in_presets=name not in _NOT_IN_PRESETS))
        return listed

    @cached_property
    def presets(self) -> Sequence[HostPreset]:
        """The defaults, and then each built-in preset that the plugin can be."""
        defaults = [float(parameter.initial) for parameter in self.parameters]
        listed = [HostPreset("default", "Default", "Every control at its default", defaults)]
        for name, path in builtin_presets().items():
            preset = load_preset(path)
            if (values := self.values_of(preset)) is not None:
                listed.append(
                    HostPreset(name, name.replace("-", " ").capitalize(), preset.description, values)
                )
        return listed

    def values_of(self, preset: Preset) -> list[float] | None:
        """Return the values with which the plugin sounds as the preset does, or None if there are none."""
        if not len(preset) or type(preset[0]) is not self.effect or changed_settings(preset.output):
            return None
        effect, *others = preset
        settings = changed_settings(effect)
        for other in others:
            if not isinstance(other, Gain) or "ceiling_db" in settings:
                return None
            settings["output_db"] = settings.get("output_db", 0) + other.gain_db
        for name in [name for name in settings if name.endswith("_bands_db")]:
            if len(settings[name]) == BANDS:
                gains_db = enumerate(settings.pop(name), start=1)
                settings |= {name.replace("bands", f"band_{band}"): gain_db for band, gain_db in gains_db}
        values = []
        for row in self.parameters:
            value = settings.pop(row.symbol, row.initial)
            values.append(float(row.labels.index(value) if isinstance(value, str) else value))
            if not row.low <= values[-1] <= row.high:
                return None
        return None if settings else values


def _host_parameters(name: str, declared: Parameter, control: int) -> Iterator[HostParameter]:
    if isinstance(declared, Numbers):
        for band in range(1, BANDS + 1):  # A list's first control is its length.
            help = declared.help.replace(" in each band", f" in band {band} of {BANDS}")
            one = Number(default=0, low=declared.low, high=declared.high, unit=declared.unit, help=help)
            yield from _host_parameters(name.replace("bands", f"band_{band}"), one, control + band)
        return
    title = name.removesuffix("_db").removesuffix(f"_{declared.unit.lower()}").replace("_", " ").title()
    names = name, title, declared.unit, declared.help
    if isinstance(declared, Number):
        is_off = declared.default is None
        high = declared.high + _OFF_RANGE * is_off
        initial = high if is_off else declared.default
        logarithmic = declared.unit == "Hz" and declared.low > 0
        yield HostParameter(*names, "Number", declared.low, high, initial, logarithmic, is_off, (), control)
    elif isinstance(declared, Choice):
        labels, initial = tuple(map(str, declared.options)), declared.options.index(declared.default)
        yield HostParameter(*names, "Choice", 0, len(labels) - 1, initial, labels=labels, control=control)
    else:
        yield HostParameter(*names, "Flag", 0, 1, declared.default, labels=("Off", "On"), control=control)


# Projects find a plugin by its code, and its parameters by their places. So from its first release a plugin
# has a row here, which only grows at its end.
_RELEASED = (
    Plugin(
        effects.TransientShaper,
        b"tfxT",
        _SHAPING,
        (
            *("attack_db", "sustain_db", "sensitivity", "attack_ms", "mix", "output_db", "ceiling_db"),
            *("channels", "stereo_link", "listen", "live", "bypass", "attack_bands_db", "sustain_bands_db"),
            *("auto_gain", "envelope", "sidechain"),
        ),
    ),
    Plugin(
        effects.TSSplitter,
        b"tfxS",
        _SHAPING,
        (
            *("transient_db", "steady_db", "balance", "transient_ms", "output_db"),
            *("channels", "stereo_link", "listen", "live", "bypass"),
            *("transient_bands_db", "steady_bands_db", "solo", "auto_gain"),
        ),
        parts=(Bus("transient", "Transient", 2), Bus("steady", "Steady", 3)),
        summary="Splits audio into a transient and a steady part, each with its own gain, bands and outputs.",
    ),
    Plugin(
        effects.PercussionSoftener,
        b"tfxP",
        _SHAPING,
        (
            *(
                "amount",
                "treatment",
                "low_hz",
                "high_hz",
                "output_db",
                "channels",
                "listen",
                "live",
                "bypass",
            ),
            "auto_gain",
        ),
    ),
    Plugin(
        effects.TransientLimiter,
        b"tfxL",
        Category("Fx|Dynamics|Mastering", "limiter", "LimiterPlugin"),
        ("gain_db", "ceiling_db", "punch", "listen", "unity_gain", "live", "bypass", "target_lufs"),
    ),
    Plugin(
        effects.TransientAwarePitchShift,
        b"tfxH",
        Category("Fx|Pitch Shift", "pitch-shifter", "PitchPlugin"),
        ("semitones", "preserve_formants", "mix", "output_db", "live", "bypass"),
    ),
)


def _new_plugins() -> Iterator[Plugin]:
    """Give the other effects that name their algorithm."""
    for effect in (getattr(effects, name) for name in our_effects()):
        if "_algorithm" in vars(effect) and all(effect is not plugin.effect for plugin in _RELEASED):
            yield Plugin(effect)


PLUGINS = (*_RELEASED, *_new_plugins())
