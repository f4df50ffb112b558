"""Has another tool write its table of a few trials of one function: `python write.py optuna`.

Each file's name says which version wrote it. Nothing here starts a server or uses the network.
"""

import json
import os
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace

import numpy as np

# The first three finish. The fourth fails, the fifth is killed and the sixth never ends.
POINTS = [
    {"x": x, "depth": depth, "loss": loss}
    for x, depth, loss in zip(
        [0.125, 0.5, 0.75, 0.25, 0.875, 0.375], [1, 2, 4, 3, 2, 1], ["l1", "l2"] * 3, strict=True
    )
]


def results(p):
    return {"fitness": p["x"] * p["depth"], "size": 8 * p["x"], "cost": p["depth"] + 0.5}


def optuna(directions=("maximize",), names=("score",)):
    """A second objective is the cost."""
    import optuna

    study = optuna.create_study(directions=list(directions))
    if names:
        study.set_metric_names(list(names))
    for point, state in zip(POINTS, ["COMPLETE"] * 3 + ["FAIL", "PRUNED", None], strict=True):
        study.enqueue_trial(point)
        trial = study.ask()
        trial.suggest_float("x", 0, 1)
        trial.suggest_int("depth", 1, 5)
        trial.suggest_categorical("loss", ["l1", "l2"])
        fitness = (found := results(point)).pop("fitness")
        values = [fitness, *(found.pop("cost") for _ in directions[1:])]
        for key, value in found.items():
            trial.set_user_attr(key, value)
        if state == "PRUNED" and len(directions) == 1:
            trial.report(fitness, 0)
        if state:
            value = values if state == "COMPLETE" else None
            study.tell(trial, value, optuna.trial.TrialState[state])
    return "optuna", study.trials_dataframe()


def optuna_values():
    return optuna(["maximize", "minimize"], None)


def optuna_metrics():
    return optuna(["maximize", "minimize"], ["score", "cost"])


def ax():
    from ax.api.client import Client
    from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig

    client = Client()
    client.configure_experiment(
        [
            RangeParameterConfig("x", (0, 1), "float"),
            RangeParameterConfig("depth", (1, 5), "int"),
            ChoiceParameterConfig("loss", ["l1", "l2"], "str", is_ordered=False),
        ]
    )
    client.configure_optimization("fitness")
    client.configure_tracking_metrics(["size", "cost"])
    ends = [client.complete_trial] * 3 + [client.mark_trial_failed, client.mark_trial_abandoned]
    for point, end in zip(POINTS, [*ends, lambda _: None], strict=True):
        client.attach_data(index := client.attach_trial(point), results(point))
        end(index)
    return "ax-platform", client.summarize()


def mlflow():
    os.environ |= {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_ALLOW_FILE_STORE": "true"}
    import mlflow

    mlflow.set_tracking_uri(Path(tempfile.mkdtemp(), "mlruns").as_uri())
    client = mlflow.MlflowClient()
    experiment = client.create_experiment("sample", artifact_location="file:///artifacts")
    for point, status in zip(POINTS, ["FINISHED"] * 3 + ["FAILED", "KILLED", None], strict=True):
        run = client.create_run(experiment, tags={"team": "a"}).info.run_id
        for key, value in point.items():
            client.log_param(run, key, value)
        for key, value in results(point).items():
            client.log_metric(run, key, value)
        if status:
            client.set_terminated(run, status)
    return "mlflow-skinny", mlflow.search_runs([experiment], order_by=["start_time"])


def ray():
    """Tune's own trainables and analysis, without the cluster that `Tuner.fit` would start."""
    os.environ |= {"RAY_ENABLE_AUTO_CONNECT": "0", "RAY_USAGE_STATS_ENABLED": "0"}
    import ray.util
    from pyarrow.fs import LocalFileSystem
    from ray import tune

    ray.util.get_node_ip_address = lambda: "127.0.0.1"  # which would look for a route outside

    class Model(tune.Trainable):
        def step(self):
            # Tune has no column of states. A trial that broke off has only its earlier reports.
            ends = self.config["x"] in [point["x"] for point in POINTS[:3]]
            return results(self.config) | {"done": True} if ends else {"cost": 1.0}

    trials = []
    for i, point in enumerate(POINTS):
        config, folder = point | {"layers": [64, 32 // (1 + i % 2)]}, tempfile.mkdtemp()
        result = Model(config).train() | {"hostname": "localhost"}
        Path(folder, "result.json").write_text(json.dumps(result))
        storage = SimpleNamespace(trial_fs_path=folder, storage_filesystem=LocalFileSystem())
        trials.append(
            SimpleNamespace(trial_id=f"t{i}", config=config, last_result=result, storage=storage)
        )
    analysis = tune.ExperimentAnalysis(os.path.join(folder, "state.json"), trials=trials)
    return "ray", analysis.dataframe()  # as `ResultGrid.get_dataframe` gives it


def pyribs():
    from ribs.archives import GridArchive

    fields = {"stress": ((2,), np.float64)}
    archive = GridArchive(solution_dim=2, dims=[8], ranges=[(0, 8)], extra_fields=fields)
    for p in POINTS[:3]:
        found = results(p)
        stress = [found["cost"], p["x"]]
        archive.add_single([p["x"], p["depth"]], found["fitness"], [found["size"]], stress=stress)
    return "ribs", archive.data(return_type="pandas")


if __name__ == "__main__":
    writers = optuna, optuna_values, optuna_metrics, ax, mlflow, ray, pyribs
    package, frame = {f.__name__: f for f in writers}[sys.argv[1]]()
    frame.to_csv(Path(__file__).with_name(f"{sys.argv[1]}-{version(package)}.csv"))
