"""What both trainers share. They need PyTorch."""

import argparse
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from .instruments import Array

REPORT_STEPS = 250


def parse_arguments(description: str | None, **flags: str) -> argparse.Namespace:
    """`flags` are a trainer's own, each with its help."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("scenes", type=Path, nargs="+")
    parser.add_argument("--steps", type=int, required=True)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--start", type=Path, help="weights to go on from, in place of random ones")
    for name, help_text in flags.items():
        parser.add_argument(f"--{name}", action="store_true", help=help_text)
    arguments = parser.parse_args()
    # Checked now, so that no training is lost.
    for folder in arguments.scenes:
        if not any(folder.glob("*.npz")):
            parser.error(f"{folder} holds no scenes")
    if not arguments.out.parent.is_dir() or arguments.out.suffix != ".npz":
        parser.error(f"--out must be a .npz file in a folder that exists, not {arguments.out}")
    if arguments.start and not arguments.start.is_file():
        parser.error(f"{arguments.start} does not exist")
    torch.manual_seed(0)
    return arguments


def random_colour(rng: Generator, bands: int) -> Array:
    """Return the gain of each band in nepers, as of a random equaliser and band limit."""
    place = np.arange(bands) / bands
    colour = np.interp(place, np.linspace(0, 1, 9), rng.normal(0, 0.5, 9)) + rng.normal(0, 1) * place
    if rng.random() < 0.3:
        colour -= np.clip(place - rng.uniform(0.6, 1), 0, None) * rng.choice([16, 80, 800])
    if rng.random() < 0.2:
        colour -= np.clip(rng.uniform(0, 0.175) - place, 0, None) * 24
    return np.asarray(colour, np.float32)


def orthogonalised(matrix: Tensor) -> Tensor:
    """Muon's update (Jordan et al. 2024), which needs far fewer steps than Adam on small networks."""
    x = matrix / (matrix.norm() + 1e-9)
    x = x.T if matrix.shape[0] > matrix.shape[1] else x
    for _ in range(5):
        gram = x @ x.T
        x = 3.4445 * x + (2.0315 * gram @ gram - 4.775 * gram) @ x
    return x.T if matrix.shape[0] > matrix.shape[1] else x


def fit(network: nn.Module, batch_loss: Callable[[], Tensor], steps: int, pace: float = 1.0) -> None:
    """`pace` scales the learning rates: weights that are already good want less than 1."""
    momenta = {
        parameter: torch.zeros_like(parameter)
        for name, parameter in network.named_parameters()
        if parameter.ndim > 1 and len(parameter) > 1 and "bias" not in name
    }
    adam = torch.optim.Adam([parameter for parameter in network.parameters() if parameter not in momenta])
    losses = []
    for step in range(1, steps + 1):
        loss = batch_loss()
        network.zero_grad()
        loss.backward()
        rate = pace * min(step / 30, 1, 1.5 * (1 - step / steps) + 0.01)
        adam.param_groups[0]["lr"] = 4e-3 * rate
        adam.step()
        with torch.no_grad():
            for matrix, momentum in momenta.items():
                momentum.mul_(0.9).add_(matrix.grad)
                update = orthogonalised((matrix.grad + 0.9 * momentum).flatten(1))
                matrix.mul_(1 - 5e-4 * rate).sub_(update.reshape(matrix.shape), alpha=0.015 * rate)
        losses.append(loss.item())
        if step % REPORT_STEPS == 0 or step == steps:
            print(f"step {step}: loss {np.mean(losses):.4f}", flush=True)
            losses.clear()


def with_bias(layer: nn.Linear) -> Tensor:
    return torch.vstack([layer.weight.T, layer.bias])


def set_with_bias(layer: nn.Linear, matrix: Array) -> None:
    """The inverse of `with_bias`."""
    layer.weight.data, layer.bias.data = (
        torch.tensor(matrix[:-1].T.copy()).float(),
        torch.tensor(matrix[-1]).float(),
    )


def save(path: Path, matrices: Mapping[str, Tensor]) -> None:
    arrays: dict[str, Any] = {name: matrix.detach().half().numpy() for name, matrix in matrices.items()}
    np.savez_compressed(path, **arrays)
