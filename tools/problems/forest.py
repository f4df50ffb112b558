"""The hyper-parameters of a random forest, as in docs/tutorial-model.md. It needs scikit-learn."""

import numpy as np
from sklearn.datasets import load_digits
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import train_test_split

from fastqd import Choice, Integer, Real, Task

_X, _TEST_X, _Y, _TEST_Y = train_test_split(
    *load_digits(return_X_y=True), train_size=400, random_state=0
)


def train(p):
    forest = RandomForestClassifier(random_state=0, **p).fit(_X, _Y)
    nodes = sum(tree.tree_.node_count for tree in forest)
    depth = np.mean([tree.get_depth() for tree in forest])
    return 1 - forest.score(_TEST_X, _TEST_Y), {"nodes": nodes, "depth": depth}


def task():
    genes = {
        "n_estimators": Integer(1, 30, log=True),
        "max_depth": Integer(1, 16),
        "min_samples_leaf": Integer(1, 30, log=True),
        "max_features": Real(0.02, 1, log=True),
        "criterion": Choice(["gini", "entropy"]),
    }
    return Task(train, genes, {"nodes": Real(3, 10_000, log=True), "depth": (1, 16)}, minimize=True)
