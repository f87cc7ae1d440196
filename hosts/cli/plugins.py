"""`transientfx plugins`: build, install, list and uninstall the native plugins, and migrate presets."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ..errors import UserError
from .console import note, print_table, printable, progress_bar
from .options import JsonOption

plugins = typer.Typer(
    help="Install the effects in your DAW, as VST3, CLAP, LV2 and LADSPA plugins.\n\n"
    "The onset detector comes with them, as a Vamp plugin. The quickest way is `install --from ZIP`, "
    "with the zip of plugins for your system.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


class System(StrEnum):
    LINUX = "linux"
    LINUX_X86_64 = "linux-x86_64"
    LINUX_ARM64 = "linux-arm64"
    WINDOWS = "windows"
    MACOS_ARM64 = "macos-arm64"
    MACOS_X86_64 = "macos-x86_64"


DpfOption = Annotated[
    Path | None,
    typer.Option(
        metavar="PATH", help="The folder of DPF, a library that building needs, if not /usr/share/dpf."
    ),
]
IntoOption = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Use this one folder, instead of those that DAWs scan.")
]


@plugins.command()
def install(
    archive: Annotated[
        Path | None, typer.Option("--from", metavar="ZIP", help="The zip of plugins for your system.")
    ] = None,
    into: IntoOption = None,
    dpf: DpfOption = None,
) -> None:
    """Put the plugins in the folders that DAWs scan.

    With --from, they come from a zip. Without it they are compiled, which needs a C++ compiler and takes a
    few minutes. Earlier versions are replaced, and other makers' plugins are never touched.
    """
    from ..daw.audacity_presets import is_outdated, usual_settings_file
    from ..daw.building import built_plugins
    from ..daw.installing import check_replaceable, place, places, version_of
    from ..daw.packing import unpacked

    _check_folder(into)
    paths = {path.name: path for _, _, path in places(into)}
    check_replaceable(paths.values())
    if archive:
        with unpacked(archive) as folder:
            if not (
                bundles := {folder / name: path for name, path in paths.items() if version_of(folder / name)}
            ):
                raise UserError(f"{archive} holds none of transientfx's plugins")
            place(bundles)
    else:
        with _progress() as progress, built_plugins(dpf=dpf, progress=progress) as built:
            place({bundle: paths[bundle.name] for bundle in built.bundles})
    list_(into)
    note("Installed. A host that is open must scan for plugins again.")
    with suppress(UserError, OSError):
        if is_outdated(usual_settings_file()):
            note(
                "Audacity has presets of an earlier release. Close it, and run `transientfx plugins migrate`."
            )
    if sys.platform == "win32" and not into:
        note(
            "Some hosts look only in Program Files. For them, run the zip's install.bat as administrator. "
            "The onset detector needs that too, unless you add its folder to the variable VAMP_PATH."
        )


@plugins.command()
def uninstall(into: IntoOption = None) -> None:
    """Remove the plugins. Your presets stay."""
    from ..daw.installing import installed, remove, remove_leftovers

    removed = remove_leftovers(into)
    for plugin in installed(into):
        remove(plugin.path)
        removed.append(plugin.path)
    for path in removed:
        print(printable(f"removed {path}"))
    if not removed:
        note("No plugins are installed.")


@plugins.command()
def migrate(
    settings: Annotated[
        Path | None,
        typer.Argument(metavar="FILE", help="Audacity's pluginsettings.cfg, if not in its usual folder."),
    ] = None,
) -> None:
    """Update the presets that Audacity saved with an earlier release.

    Audacity refuses an LV2 or LADSPA preset that lacks a newer control. This adds those controls at their
    defaults, so each preset sounds as it did. Close Audacity first. A copy of its file is kept.
    """
    from ..daw import audacity_presets

    path = settings or audacity_presets.usual_settings_file()
    if audacity_presets.is_outdated(path):
        print(printable(f"Updated {path}, and kept a copy as {audacity_presets.migrate(path).name}"))
    else:
        print(printable(f"{path} is up to date."))


@plugins.command("list")
def list_(into: IntoOption = None, as_json: JsonOption = False) -> None:
    """List the installed plugins, with their versions and folders."""
    from ..daw.installing import Installed, installed

    found = installed(into)
    if as_json:
        print(json.dumps([plugin._asdict() for plugin in found], indent=2, default=str))
    elif found:
        print_table(Installed._fields, found)
    else:
        print("No plugins are installed. `transientfx plugins install --from ZIP` installs them.")


@plugins.command()
def build(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write into.")],
    target: Annotated[
        System | None,
        typer.Option(
            metavar="SYSTEM", help=f"The system to build for, if not this one: {', '.join(System)}."
        ),
    ] = None,
    dpf: DpfOption = None,
) -> None:
    """Compile the plugins, and make a zip of them to pass on.

    This installs nothing. It needs a C++ compiler, and takes a few minutes. The zip installs without Python.
    """
    from ..daw.building import built_plugins
    from ..daw.installing import place
    from ..daw.packing import write_zip
    from ..daw.targets import OLDEST_GLIBC, Target

    _check_folder(output)
    chosen = Target.named(target.value if target else Target().name, is_for_others=True)
    with _progress() as progress, built_plugins(chosen, dpf, progress) as built:
        destinations = {bundle: output / bundle.name for bundle in built.bundles}
        place(destinations)
        archive = write_zip(built, output)
    for path in (*destinations.values(), archive):
        print(printable(path))
    if chosen.system == "linux" and not chosen.uses_zig:
        note(
            "These run only on systems as new as this one. For any with glibc "
            f"{OLDEST_GLIBC}, run `pip install ziglang`, and build again with CXX unset."
        )


def _check_folder(folder: Path | None) -> None:
    """Refuse a folder that cannot be written before the build, not after it."""
    from ..files.atomic import check_output

    if folder:
        if folder.exists() and not folder.is_dir():
            raise UserError(f"{folder} is not a folder")
        check_output(folder / "TransientShaper.zip", force=True)


@contextmanager
def _progress() -> Iterator[Callable[[float, str], None]]:
    """A terminal shows a bar. A log gets a line for each step, as a build is long enough to seem stuck."""
    with progress_bar("building the plugins") as bar:
        yield lambda fraction, step: bar(fraction) if sys.stderr.isatty() else note(f"{fraction:4.0%} {step}")
