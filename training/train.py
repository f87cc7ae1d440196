"""Fit the default detector's network to the scenes of make_scenes.py. Needs PyTorch.

python training/train.py SCENES_DIR... --steps N --out effects/detection/network.npz
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from transientfx.effects.detection.cues import BANDS, CUES, FRAME_RATE_HZ, LOWEST_PEAK, CueTracker

TAPS = 3
# (channels out, bands spanned, frames between taps). Each layer halves the number of bands.
BAND_LAYERS = ((16, 4, 1), (16, 4, 1), (24, 2, 2))
WIDTH = 48
# (frames between taps, whether the taps are centred rather than all in the past)
TIME_LAYERS = ((1, True), (2, True), (3, True), (8, False), (16, False))
SILENT_FRAMES = 12  # lead-in, since the detector starts from silence
HEARD_DB, MASKED_DB = 4.0, -2.0  # notes of a prominence between these count neither way
FUSION_SECONDS = 0.03  # closer notes are heard as one
TARGET_FRAMES = 1.1
BATCH_CLIPS = 8


class Network(nn.Module):
    def __init__(self):
        super().__init__()
        self.bands, channels = nn.ModuleList(), CUES
        for out, span, gap in BAND_LAYERS:
            convolution = nn.Conv2d(channels, out, (TAPS, span), (1, 2), (gap, span // 2 - 1), (gap, 1), bias=False)
            self.bands.append(nn.Sequential(convolution, nn.BatchNorm2d(out)))
            channels = out
        self.merge = nn.Linear(channels * (BANDS >> len(BAND_LAYERS)), WIDTH)
        self.times = nn.ModuleList(nn.Linear(TAPS * WIDTH, WIDTH) for _ in TIME_LAYERS)
        self.out = nn.Linear(WIDTH, 1)

    def forward(self, cues):
        """Return logits (clips, frames) for cues (clips, frames, bands, cues)."""
        x = cues.permute(0, 3, 1, 2)
        for layer in self.bands:
            x = layer(x).relu_()
        x = self.merge(x.permute(0, 2, 3, 1).flatten(2)).relu()
        for layer, (gap, centred) in zip(self.times, TIME_LAYERS, strict=True):
            padded = functional.pad(x, (0, 0, gap, gap) if centred else (0, 0, 2 * gap, 0))
            taps = torch.cat([padded[:, i * gap : i * gap + x.shape[1]] for i in range(TAPS)], 2)
            x = x + layer(taps).relu()
        return self.out(x)[..., 0]

    def export(self, path):
        """Save each layer as a matrix with its bias as the last row, batch norm folded in."""
        layers = {}
        for i, (convolution, norm) in enumerate(self.bands):
            scale = norm.weight / (norm.running_var + norm.eps).sqrt()
            matrix = convolution.weight.permute(2, 3, 1, 0).flatten(0, 2) * scale
            layers[f"band{i}"] = matrix, norm.bias - norm.running_mean * scale
        dense = {"merge": self.merge, "out": self.out} | {f"time{i}": t for i, t in enumerate(self.times)}
        layers |= {name: (layer.weight.T, layer.bias) for name, layer in dense.items()}
        np.savez_compressed(path, **{name: torch.vstack(pair).detach().half().numpy() for name, pair in layers.items()})


def targets(notes, frames):
    """Return the wanted output for each frame, and how much each frame counts."""
    clock = np.arange(-SILENT_FRAMES, frames)
    times, prominence_db = notes[np.argsort(notes[:, 0]), :2].T
    heard = (prominence_db >= HEARD_DB) & (times >= 0)
    wanted, weight = np.zeros(len(clock), np.float32), np.ones(len(clock), np.float32)
    for time in times[~heard & ~(prominence_db < MASKED_DB)]:
        weight[np.abs(clock - time * FRAME_RATE_HZ) < 3] = 0
    times, prominence_db = times[heard], prominence_db[heard]
    while len(times):
        group = times < times[0] + FUSION_SECONDS
        centre = np.average(times[group], weights=np.minimum(prominence_db[group], 30)) * FRAME_RATE_HZ
        wanted = np.maximum(wanted, np.exp(-0.5 * ((clock - centre) / TARGET_FRAMES) ** 2, dtype=np.float32))
        weight[np.abs(clock - centre) < 3] = 1
        times, prominence_db = times[~group], prominence_db[~group]
    return wanted, weight


def load_clips(folders):
    clips = []
    for path in sorted(path for folder in folders for path in folder.glob("*.npz")):
        with np.load(path) as shard:
            notes = shard["notes"]
            for i, log_bands in enumerate(shard["log_bands"]):
                clips.append((log_bands, *targets(notes[notes[:, 0] == i, 1:], len(log_bands))))
    return clips


def recoloured_cues(rng, log_bands):
    """Return cues as if through a random equaliser and band limit, perhaps after louder music."""
    band = np.arange(BANDS)
    colour = np.interp(band, np.linspace(0, BANDS, 9), rng.normal(0, 0.5, 9)) + rng.normal(0, 1) * band / BANDS
    if rng.random() < 0.3:
        colour -= np.clip(band - rng.uniform(48, BANDS), 0, None) * rng.choice([0.2, 1, 10])
    if rng.random() < 0.2:
        colour -= np.clip(rng.uniform(0, 14) - band, 0, None) * 0.3
    bands = np.zeros((SILENT_FRAMES + len(log_bands), *log_bands.shape[1:]), np.float32)
    bands[SILENT_FRAMES:] = (torch.from_numpy(log_bands).float() + torch.from_numpy(colour).float()).exp().numpy()
    peak = bands.max() * 10 ** rng.uniform(-0.5, 0.7) if rng.random() < 0.35 else LOWEST_PEAK
    return CueTracker(float(peak)).track(bands)


def orthogonalised(matrix):
    """Muon's update (Jordan et al. 2024), which needs far fewer steps than Adam on small networks."""
    x = matrix / (matrix.norm() + 1e-9)
    for _ in range(5):
        gram = x @ x.T
        x = 3.4445 * x + (2.0315 * gram @ gram - 4.775 * gram) @ x
    return x


def train(network, clips, steps, rng, report=lambda step: None):
    matrices = {p: torch.zeros_like(p) for p in network.parameters() if p.ndim > 1 and len(p) > 1}
    adam = torch.optim.Adam([p for p in network.parameters() if p not in matrices])
    mean_loss = 0.0
    for step in range(1, steps + 1):
        batch = [clips[i] for i in rng.integers(len(clips), size=BATCH_CLIPS)]
        cues = torch.from_numpy(np.stack([recoloured_cues(rng, clip[0]) for clip in batch]))
        wanted, weight = (torch.from_numpy(np.stack([clip[i] for clip in batch])) for i in (1, 2))
        with torch.autocast("cpu", torch.bfloat16):
            logits = network(cues)
        loss = functional.binary_cross_entropy_with_logits(logits.float(), wanted, weight)
        network.zero_grad()
        loss.backward()
        pace = min(step / 30, 1, 1.5 * (1 - step / steps) + 0.01)
        adam.param_groups[0]["lr"] = 4e-3 * pace
        adam.step()
        with torch.no_grad():
            for matrix, momentum in matrices.items():
                momentum.mul_(0.9).add_(matrix.grad)
                update = orthogonalised((matrix.grad + 0.9 * momentum).flatten(1))
                matrix.mul_(1 - 5e-4 * pace).sub_(update.view_as(matrix), alpha=0.015 * pace)
        mean_loss += loss.item() / 250
        if step % 250 == 0:
            print(f"step {step}: loss {mean_loss:.4f}", flush=True)
            mean_loss = 0.0
            report(step)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", type=Path, nargs="+")
    parser.add_argument("--steps", type=int, default=6000)
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    torch.manual_seed(0)
    model = Network().to(memory_format=torch.channels_last)
    train(model, load_clips(arguments.scenes), arguments.steps, np.random.default_rng(0))
    model.export(arguments.out)
