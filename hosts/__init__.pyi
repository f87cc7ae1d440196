# The public names, one to a line.
from .chain import Chain as Chain
from .deliver.output import Match as Match
from .deliver.output import OutputSettings as OutputSettings
from .deliver.output import Report as Report
from .errors import UserError as UserError
from .jobs.analysis import Analysis as Analysis
from .jobs.analysis import analyze as analyze
from .jobs.onsets.slicing import slice_file as slice_file
from .jobs.rendering import render as render
from .mixing.bounce import render_mix as render_mix
from .mixing.mix_file import init_mix as init_mix
from .preset.file import Preset as Preset
from .preset.file import load_preset as load_preset
from .preset.file import save_preset as save_preset
