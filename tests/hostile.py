"""Well-formed certificates that ask for far more time or memory than their size suggests."""

import json
from functools import partial
from pathlib import Path

import numpy as np

DATA = Path(__file__).parent / "data"
HEAD = {"format": "nlcap-certificate", "version": 1}


def signs(*shape):
    return np.random.default_rng(0).integers(-1, 2, shape)


def singlet(A, B):
    return HEAD | {
        "kind": "singlet_capacity",
        "lower": 0,
        "alice": [[0, 0, 1]] * A,
        "bob": [[1, 0, 0]] * B,
        "input_distribution": [1 / A] * A,
        "offsets": [0] * A,
        "slopes": (np.random.default_rng(0).normal(size=(A, B)) / 20).round(2).tolist(),
    }


def certain_box(shape):
    P = np.zeros(shape, int)
    P[0, 0] = 1
    return {"probabilities": P.tolist()}


def empty_model(shape, K):
    R, _, A, B = shape
    return {"sequences": [[0] * B] * K, "probabilities": [[[0] * K] * A] * R, "reference": [0] * K}


def multipliers(shape):
    w = [1 / shape[2]] * shape[2]
    return {"input_distribution": w, "multipliers": signs(*shape).tolist()}


def capacity(shape, K=1):
    witnesses = multipliers(shape) | {"model": empty_model(shape, K)}
    return (
        HEAD | {"kind": "capacity", "lower": 0, "upper": 99, "box": certain_box(shape)} | witnesses
    )


def visibility(shape, K=1):
    claims = {"kind": "critical_visibility", "lower": 0, "upper": 1, "box": certain_box(shape)}
    witnesses = {"inequality": signs(*shape).tolist(), "model": empty_model(shape, K)}
    return HEAD | claims | witnesses | {"model_visibility": 0}


def fixed_test(shape):
    C = np.zeros(shape, int)
    C[..., 0] = signs(*shape[:3])
    C[0, 0] += 2
    claim = {
        "log10": 0,
        "method": "inequality",
        "pair_distribution": None,
        "inequality": C.tolist(),
    }
    return HEAD | {"kind": "evidence", "counts": (signs(*shape) + 5).tolist(), "p_value": claim}


def long_words():
    document, rng = (
        json.loads((DATA / "quantum-bound-v1.json").read_text()),
        np.random.default_rng(0),
    )
    products = [[[int(a), 0] for a in row] for row in rng.integers(2, size=(1390, 20))]
    words = document["words"][:5] + list(zip(products[::2], products[1::2], strict=True))
    return document | {"upper": 99, "words": words, "factor": [[0]] * len(words)}


def model(atoms=0, cones=0, order=0):
    shape = 1, 2, 1, 16
    atom = {"box": certain_box(shape), "price": 1, "fixed_input": False} | multipliers(shape)
    rows = 1 + cones + order * (order + 1) // 2
    return HEAD | {
        "kind": "model",
        **dict.fromkeys(["lower", "upper", "point"]),
        "sense": "minimize",
        "infeasible": False,
        "objective": [0] * (33 * atoms + 1),
        "constant": 0,
        "atoms": [atom] * atoms,
        "constraints": {
            **{"rows": [0], "columns": [0], "entries": [1], "offsets": [1] * rows},
            **{"zero": 0, "nonnegative": 1, "second_order": [1] * cones},
            "semidefinite": [order] if order else [],
        },
        "duals": [0] * (1 + cones),
        "factors": [[[0]] * order] if order else [],
    }


def threshold(settings=128):
    """Large denominators that share no factor, and an inequality whose local bound is quick."""
    m, n = 2**25 + np.arange(2 * settings), 2**24 + 1
    vectors = np.c_[m * m + n * n, m * m - n * n, 2 * m * n, 0 * m].tolist()
    table = np.pad(np.ones((settings, settings), int), (1, 0)).tolist()
    claims = {"upper": 1, "local_bound": settings**2, "inequality": table}
    directions = {"alice": vectors[:settings], "bob": vectors[settings:]}
    return json.loads((DATA / "werner-v1.json").read_text()) | claims | directions


def long_text():
    return singlet(2, 2) | {"offsets": ["x" * 10_000] + [0] * 10_000}


FILES = {
    "singlet, a long text": long_text,
    "singlet, 2 x 30,000": partial(singlet, 2, 30_000),
    "singlet, 2 x 4,000": partial(singlet, 2, 4000),
    "singlet, 100 x 3,000": partial(singlet, 100, 3000),
    "singlet, 1,000 x 1,000": partial(singlet, 1000, 1000),
    "singlet, 8,000 x 60": partial(singlet, 8000, 60),
    "capacity, many outcomes": partial(capacity, (1, 2**15, 1, 2), 20_000),
    "capacity, wide and deep": partial(capacity, (2, 256, 2, 200)),
    "capacity, many of Alice's": partial(capacity, (128, 2, 64, 24)),
    "capacity, a long model": partial(capacity, (2, 2, 256, 256), 1000),
    "visibility, 4,000 x 30": partial(visibility, (2, 2, 4000, 30)),
    "visibility, 400 x 400": partial(visibility, (2, 2, 400, 400)),
    "visibility, many outcomes": partial(visibility, (64, 64, 8, 8), 500),
    "evidence, many cells": partial(fixed_test, (64, 64, 64, 1)),
    "quantum, long words": long_words,
    "model, many atoms": partial(model, atoms=2000),
    "model, many cones": partial(model, cones=200_000),
    "model, a large matrix": partial(model, order=1200),
    "threshold, long fractions": threshold,
}
