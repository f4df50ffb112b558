"""Cheap problems with every kind of gene, with constraints and with noise. Most come in pairs."""

import itertools

import numpy as np

import fastqd
from fastqd import Choice, Integer, Normal, Objects, Real


def beam():
    """The lightest hollow beam that bears a load, for each height and stiffness."""
    materials = np.array([[7.8, 210, 350], [2.7, 70, 200], [4.5, 115, 800], [1.8, 45, 130]])

    def beam(p):
        density, modulus, strength = materials[p["material"]].T
        width, height, wall = p["width"], p["height"], p["wall"]
        inertia = (width * height**3 - (width - 2 * wall) * (height - 2 * wall) ** 3) / 12
        mass = density * 2 * wall * (width + height - 2 * wall)
        places = np.column_stack([height / width, np.log10(modulus * inertia)])
        return np.log(mass), places, {"load": 2e6 * height / inertia / strength}

    genes = {
        "width": Real(20, 120),
        "height": Real(20, 200),
        "wall": Integer(1, 9),
        "material": Choice(range(4)),
    }
    limits = {"load": (None, 1)}
    return fastqd.Task(
        beam, genes, [(0.2, 5), (6, 9.5)], vectorized=True, minimize=True, constraints=limits
    )


def spring():
    """The lightest spring that bears a load, for each stiffness and length."""
    materials = np.array([[7.8, 79, 700], [8.4, 41, 400], [4.5, 40, 550]])

    def spring(p):
        density, modulus, strength = materials[p["material"]].T
        wire, coil, turns = p["wire"], p["wire"] * p["index"], p["turns"]
        stiffness = 1000 * modulus * wire**4 / (8 * coil**3 * turns)
        stress = 8 * 150 * coil / (np.pi * wire**3) * (1 + 0.5 / p["index"])
        places = np.log10(np.column_stack([stiffness, turns * wire + 150 / stiffness]))
        return np.log(density * wire**2 * coil * (turns + 2)), places, {"load": stress / strength}

    genes = {
        "wire": Real(1, 8, log=True),
        "index": Real(4, 14),
        "turns": Integer(3, 30),
        "material": Choice(range(3)),
    }
    limits = {"load": (None, 1)}
    return fastqd.Task(
        spring, genes, [(0, 2.5), (1, 2.5)], vectorized=True, minimize=True, constraints=limits
    )


def training():
    """A made-up loss of a network's training, for each size and time."""

    def training(p):
        size, solver = np.log10(p["layers"] * p["width"] ** 2.0), p["solver"]
        rate = np.log10(p["rate"]) + np.array([1.5, 3, 2.3])[solver] - 0.3 * np.log10(p["batch"])
        loss = 3 / size + 0.2 * rate**2 + 2 * (p["dropout"] - 0.06 * size) ** 2
        loss += np.array([0.15, 0, 0.08])[solver] + 2 / p["epochs"] + 0.02 * (p["layers"] - 4) ** 2
        time = size + np.log10(p["epochs"] * (1 + 64 / p["batch"]))
        return np.log(loss), np.column_stack([size, time])

    genes = {
        "rate": Real(1e-5, 1, log=True),
        "dropout": Real(0, 0.8),
        "layers": Integer(1, 8),
        "width": Integer(8, 512, log=True),
        "batch": Integer(8, 256, log=True),
        "epochs": Integer(1, 50),
        "solver": Choice(range(3)),
    }
    return fastqd.Task(training, genes, [(1.8, 6.4), (2, 9)], vectorized=True, minimize=True)


def reactor():
    """A made-up profit of a chain of reactors, for each conversion and volume."""

    def reactor(p):
        activity, waste = np.array([[1, 0.1], [3, 0.5], [0.5, 0.02], [2, 0.15]])[p["catalyst"]].T
        heat = np.exp((p["temperature"] - 400) / 50)
        rate = activity * heat * np.sqrt(p["pressure"]) * p["ratio"] / (1 + p["ratio"])
        conversion = 1 - (1 + 0.2 * rate * p["time"]) ** -p["stages"].astype(float)
        purity = 1 / (1 + waste * heat**1.5 * p["time"] / np.array([1, 2.5])[p["cooled"]])
        cost = 0.01 * (p["pressure"] + 2 * p["stages"] + 3 * p["ratio"] + 8 * p["cooled"])
        volume = np.log10(p["time"] * p["stages"] * (1 + p["ratio"]) / p["pressure"])
        return conversion * purity - cost, np.column_stack([conversion, volume])

    genes = {
        "temperature": Real(300, 500),
        "pressure": Real(1, 30, log=True),
        "time": Real(0.1, 10, log=True),
        "ratio": Real(0.5, 5),
        "stages": Integer(1, 6),
        "catalyst": Choice(range(4)),
        "cooled": Choice(range(2)),
    }
    return fastqd.Task(reactor, genes, [(0, 1), (-2, 2.5)], vectorized=True)


def staffing(shifts=24):
    """Whole numbers of staff against a demand, for each total and share of the night."""
    demand = 8 + 6 * np.sin(np.arange(shifts) * 2 * np.pi / shifts)

    def staffing(x):
        present = (x + np.roll(x, 1, axis=1) + np.roll(x, 2, axis=1)) / 3
        cost = (np.maximum(demand - present, 0) ** 2).sum(axis=1) + np.abs(np.diff(x)).sum(axis=1)
        total = x.sum(axis=1)
        return cost, np.column_stack([total, x[:, -shifts // 3 :].sum(axis=1) / (total + 1)])

    genes = [Integer(0, 15)] * shifts
    return fastqd.Task(staffing, genes, [(60, 300), (0, 0.7)], vectorized=True, minimize=True)


def sequence(length, letters, seed):
    """Choices that count alone and with their neighbours, described by two sums over them."""
    rng, at = np.random.default_rng(seed), np.arange(length)
    alone, traits = rng.normal(size=(length, letters)), rng.uniform(-1, 1, (length, letters, 2))
    paired = 0.5 * rng.normal(size=(length, letters, letters))

    def sequence(p):
        x = p["letters"]
        fitness = alone[at, x] + paired[at, x, np.roll(x, 1, axis=1)]
        return fitness.sum(axis=1), traits[at, x].mean(axis=1)

    genes = {"letters": Choice(range(letters), shape=length)}
    return fastqd.Task(sequence, genes, [(-0.5, 0.5)] * 2, vectorized=True)


def regression(hidden=16):
    """Weights without bounds that fit a sine, described by the outputs beyond the data."""
    inputs = np.r_[np.linspace(-1, 1, 12), -2, 2]

    def regression(p):
        scale, slope, shift = p["weights"].transpose(1, 0, 2)[..., None]
        outputs = (scale * np.tanh(slope * inputs + shift)).sum(axis=1)
        error = ((outputs[:, :-2] - np.sin(3 * inputs[:-2])) ** 2).mean(axis=1)
        return np.log(error), np.tanh(outputs[:, -2:] / 3)

    genes = {"weights": Normal(np.zeros((3, hidden)), 0.3)}
    return fastqd.Task(regression, genes, [(-1, 1)] * 2, vectorized=True, minimize=True)


def controller(states=6):
    """A matrix without bounds that steers a state smoothly, described by where that ends."""

    def controller(p):
        state, effort = np.full((len(p["gains"]), states), 0.5), 0
        for _ in range(5):
            push = np.tanh(np.einsum("mij,mj->mi", p["gains"], state))
            state, effort = state + 0.3 * push, effort + (push**2).sum(axis=1)
        return 0.1 * effort + (state[:, 2:] ** 2).sum(axis=1), state[:, :2]

    genes = {"gains": Normal(np.zeros((states, states)), 0.2)}
    return fastqd.Task(controller, genes, [(-1, 2)] * 2, vectorized=True, minimize=True)


def shell(genes=10):
    """A slope, within a ball and above a plane. About a tenth of the space is feasible."""

    def shell(x):
        limits = {"radius": (x**2).mean(axis=1), "plane": x[:, 2::2].sum(axis=1)}
        return x[:, 2:].sum(axis=1), x[:, :2], limits

    limits = {"radius": (None, 0.25), "plane": (None, 0.3)}
    return fastqd.Task(shell, [(-1, 1)] * genes, [(-1, 1)] * 2, vectorized=True, constraints=limits)


def cantilever(parts=16):
    """The least volume that bears a load in every part, for each sag and taper."""
    lever = np.linspace(1, 0.1, parts)

    def cantilever(x):
        sag, taper = (lever**2 / x**3).mean(axis=1), x[:, : parts // 2].sum(axis=1) / x.sum(axis=1)
        stress = (lever / x**2).max(axis=1)
        return x.mean(axis=1), np.column_stack([np.log10(sag), taper]), {"stress": stress}

    return fastqd.Task(
        cantilever,
        [(0.3, 2)] * parts,
        [(-1.3, 0.2), (0.3, 0.8)],
        vectorized=True,
        minimize=True,
        constraints={"stress": (None, 2.5)},
    )


def with_noise(exact, sigma):
    """A task whose fitness gets Gaussian noise, and its descriptors a hundredth of their range."""
    spans = np.ptp(exact.descriptor_bounds, axis=1)

    def noisy(x, seeds):
        fitness, places = exact.evaluate(x)
        noise = np.random.default_rng(seeds).normal(size=(len(x), 1 + len(spans)))
        return fitness + sigma * noise[:, 0], places + 0.01 * spans * noise[:, 1:]

    return fastqd.Task(noisy, exact.bounds, exact.descriptor_bounds, vectorized=True, noisy=True)


def text(letters="abcdef", longest=30):
    """A text with many rising pairs of letters, for each length and share of its first letter."""

    def sample(rng):
        return "".join(letters[k] for k in rng.integers(len(letters), size=rng.integers(4, 16)))

    def mutate(parent, mate, rng):
        old, (where, letter, kind) = parent.solution, rng.random(3).tolist()
        at, new = int(where * len(old)), letters[int(letter * len(letters))]
        return (old[:at] + new * (kind < 0.8) + old[at + (kind > 0.4) :])[:longest] or new

    def score(text):
        rising = sum(ord(b) - ord(a) == 1 for a, b in itertools.pairwise(text))
        return rising / len(text), (len(text), text.count(letters[0]) / len(text))

    return fastqd.Task(score, Objects(mutate, sample), [(1, longest), (0, 0.6)])


def route(most=20):
    """A list of turning points that gathers most of a field, for each length and end."""

    def sample(rng):
        return rng.uniform(-1, 1, (rng.integers(2, 6), 2)).tolist()

    def mutate(parent, mate, rng):
        points, kind = parent.solution, rng.random()
        at = int(rng.random() * len(points))
        moved = np.clip(points[at] + rng.normal(0, 0.25, 2), -1, 1).tolist()
        points[at : at + 1] = [moved] * (kind > 0.15) + [points[at]] * (kind > 0.8)
        return points[:most] or [moved]

    def score(points):
        x, y = np.array(points).T
        length = np.hypot(np.diff(x), np.diff(y)).sum()
        return (np.sin(4 * x) * np.cos(3 * y)).mean(), (length, x[-1])

    return fastqd.Task(score, Objects(mutate, sample), [(0, 10), (-1, 1)])
