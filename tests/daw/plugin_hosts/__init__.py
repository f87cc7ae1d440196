"""A small host for each format, all used alike. They do what no DAW can be made to do on demand."""

from .base import PLUGIN, as_numbers, call, word
from .clap import Clap
from .ladspa import Ladspa
from .lv2 import Lv2
from .vst3 import Vst3, method

__all__ = ["HOSTS", "PLUGIN", "Clap", "Ladspa", "Lv2", "Vst3", "as_numbers", "call", "method", "word"]

HOSTS = Vst3, Lv2, Clap, Ladspa
