"""Problems whose genes depend on a choice of kind. Each fitness lies between 0 and 1.

The halves were fixed before any result was seen. `classifiers` needs scikit-learn.
"""

import functools
import math
import pickle
import time
import warnings

import numpy as np

from fastqd import Choice, Integer, Real, Task


@functools.cache
def _digits():
    from sklearn.datasets import load_digits
    from sklearn.model_selection import train_test_split

    images, labels = load_digits(return_X_y=True)
    return train_test_split(images / 16, labels, train_size=600, test_size=400, random_state=0)


def _classifier(p):
    from sklearn import ensemble, linear_model, neighbors, svm, tree

    if p["kind"] == "logistic":
        return linear_model.LogisticRegression(C=p["C"], max_iter=50)
    if p["kind"] == "svm":
        return svm.SVC(C=p["C"], gamma=p["gamma"])
    if p["kind"] == "knn":
        return neighbors.KNeighborsClassifier(p["neighbours"])
    if p["kind"] == "tree":
        return tree.DecisionTreeClassifier(max_depth=p["depth"], random_state=0)
    return ensemble.RandomForestClassifier(p["trees"], max_depth=p["depth"], random_state=0)


def train(p):
    """The accuracy, with the pickled size and one noisy timing of the predictions."""
    images, test_images, labels, test_labels = _digits()
    with warnings.catch_warnings(action="ignore"):
        model = _classifier(p).fit(images, labels)
    started = time.thread_time()
    guesses = model.predict(test_images)
    milliseconds = 1000 * (time.thread_time() - started)
    return (guesses == test_labels).mean(), (len(pickle.dumps(model)) / 1000, milliseconds)


def classifiers():
    """Five kinds of classifier on scikit-learn's digits."""
    genes = {
        "kind": Choice(["logistic", "svm", "knn", "tree", "forest"]),
        "C": Real(0.001, 1000, log=True, when={"kind": ["logistic", "svm"]}),
        "gamma": Real(0.0001, 10, log=True, when={"kind": "svm"}),
        "neighbours": Integer(1, 30, log=True, when={"kind": "knn"}),
        "depth": Integer(1, 16, when={"kind": ["tree", "forest"]}),
        "trees": Integer(1, 60, log=True, when={"kind": "forest"}),
    }
    return Task(train, genes, {"kB": Real(1, 3000, log=True), "ms": Real(0.1, 50, log=True)})


def sections():
    """A beam of one of four cross-sections: its stiffness for its mass, by height and mass."""

    def section(p):
        h, w = p["height"], p.get("width", p["height"])
        if p["shape"] == "bar":
            area, inertia = w * h, w * h**3 / 12
        elif p["shape"] == "pipe":
            inner = h * (1 - p["wall"])
            area, inertia = math.pi * (h**2 - inner**2) / 4, math.pi * (h**4 - inner**4) / 64
        else:
            across = p["wall"] if p["shape"] == "box" else p["web"]
            a, b = w * (1 - across), h * (1 - p["wall"])
            area, inertia = w * h - a * b, (w * h**3 - a * b**3) / 12
        buckling = 1 / (1 + (0.05 / min(p.get("wall", 1), 2 * p.get("web", 1))) ** 2)
        density = {"steel": 7.8, "aluminium": 2.7, "wood": 0.5}[p["material"]]
        grain = 0.6 if p["material"] == "wood" and p["shape"] != "bar" else 1
        return 4 * inertia / (area * h**2) * buckling * grain, (h, area * density / 1000)

    genes = {
        "shape": Choice(["bar", "pipe", "box", "I"]),
        "material": Choice(["steel", "aluminium", "wood"]),
        "height": Real(10, 300, log=True),
        "width": Real(10, 300, log=True, when={"shape": ["bar", "box", "I"]}),
        "wall": Real(0.02, 0.6, log=True, when={"shape": ["pipe", "box", "I"]}),
        "web": Real(0.01, 0.3, log=True, when={"shape": "I"}),
    }
    return Task(section, genes, {"mm": Real(10, 300, log=True), "kg": Real(0.01, 500, log=True)})


def branches(seed=0):
    """A random tree of choices, in which each leaf has a smooth landscape of its own."""
    genes = {"a": Choice(range(4)), "shared": Real(0, 1)}
    genes["b"] = Choice(range(3), when={"a": [2, 3]})
    for k in range(4):
        genes |= {f"x{k}{j}": Real(0, 1, when={"a": k}) for j in range(2)}
    genes |= {f"y{k}": Integer(0, 12, when={"b": k}) for k in range(3)}

    @functools.cache
    def landscape(leaf, size):
        rng = np.random.default_rng([seed, *leaf])
        return rng.random(size), rng.uniform(0.6, 1), rng.random(2), rng.normal(0, 0.2, (size, 2))

    def branches(p):
        x = np.array([v / 12 if name[0] == "y" else v for name, v in p.items() if len(name) > 1])
        best, top, centre, slopes = landscape((p["a"], p.get("b", 9)), len(x))
        return top * math.exp(-3 * ((x - best) ** 2).mean()), (centre + (x - 0.5) @ slopes).clip(
            0, 1
        )

    return Task(branches, genes, [(0, 1)] * 2)


def filters():
    """A low-pass filter of one of five kinds: its likeness to the ideal, by delay and damping."""
    from scipy import signal

    frequencies = np.linspace(0.01, 0.99, 64)

    def design(p):
        if p["family"] == "fir":
            window = ("kaiser", p["beta"]) if p["window"] == "kaiser" else p["window"]
            return signal.firwin(p["taps"], p["cutoff"], window=window), 1
        options = {"rp": p.get("ripple"), "rs": p.get("damping"), "ftype": p["family"]}
        return signal.iirfilter(p["order"], p["cutoff"], btype="low", **options)

    def low_pass(p):
        response = signal.freqz(*design(p), worN=np.pi * frequencies)[1]
        error = np.abs(np.abs(response) - (frequencies < 0.3)).mean()
        delay = abs(np.diff(np.unwrap(np.angle(response[:8]))).mean()) / (np.pi * 0.98 / 63)
        damping = -20 * np.log10(np.abs(response[frequencies > 0.5]).max() + 1e-9)
        return math.exp(-8 * error), (np.clip(delay, 0.5, 40), np.clip(damping, 0, 100))

    recursive = ["butter", "cheby1", "cheby2", "ellip"]
    genes = {
        "family": Choice(["fir", *recursive]),
        "cutoff": Real(0.1, 0.6),
        "order": Integer(1, 10, when={"family": recursive}),
        "ripple": Real(0.01, 3, log=True, when={"family": ["cheby1", "ellip"]}),
        "damping": Real(10, 100, when={"family": ["cheby2", "ellip"]}),
        "taps": Integer(3, 81, log=True, when={"family": "fir"}),
        "window": Choice(["boxcar", "hann", "kaiser"], when={"family": "fir"}),
        "beta": Real(0, 12, when={"window": "kaiser"}),
    }
    return Task(low_pass, genes, {"delay": Real(0.5, 40, log=True), "dB": (0, 100)})


def optimisers():
    """Sixty steps down a narrow valley: the progress, by the length of the path and its turns."""
    curvatures = np.logspace(-2, 0, 8)

    def descend(p):
        x, velocity, squares, steps = np.ones(8), np.zeros(8), np.zeros(8), []
        for t in range(1, 61):
            slope = curvatures * x
            if p["method"] == "sgd":
                step = slope
            elif p["method"] == "momentum":
                velocity = p["inertia"] * velocity + slope
                step = slope + p["inertia"] * velocity if p["nesterov"] else velocity
            else:
                velocity += (1 - p.get("inertia", 0)) * (slope - velocity)
                squares += p["forgetting"] * (slope**2 - squares)
                step = velocity / (np.sqrt(squares / (1 - (1 - p["forgetting"]) ** t)) + 1e-3)
            decay = p.get("factor", 1) ** (t // p.get("every", 1))
            decay = (1 + math.cos(math.pi * t / 61)) / 2 if p["schedule"] == "cosine" else decay
            steps.append((p["rate"] * decay * step).clip(-2, 2))
            x = x - steps[-1]
        loss = (curvatures * x * x).sum() / curvatures.sum()
        turns = (np.diff(np.sign(steps), axis=0) != 0).mean()
        length = np.clip(np.linalg.norm(steps, axis=1).sum(), 0.3, 100)
        return np.clip(-math.log10(loss + 1e-300) / 8, 0, 1), (length, math.sqrt(turns))

    genes = {
        "method": Choice(["sgd", "momentum", "rmsprop", "adam"]),
        "rate": Real(0.003, 3, log=True),
        "inertia": Real(0, 0.99, when={"method": ["momentum", "adam"]}),
        "nesterov": Choice([False, True], when={"method": "momentum"}),
        "forgetting": Real(0.001, 0.5, log=True, when={"method": ["rmsprop", "adam"]}),
        "schedule": Choice(["constant", "steps", "cosine"]),
        "factor": Real(0.1, 0.9, when={"schedule": "steps"}),
        "every": Integer(5, 40, when={"schedule": "steps"}),
    }
    return Task(descend, genes, {"length": Real(0.3, 100, log=True), "turns": (0, 1)})


HALVES = {
    "tuning": {"classifiers": classifiers, "sections": sections, "branches": branches},
    "held-out": {"filters": filters, "optimisers": optimisers},
}
