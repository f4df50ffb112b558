"""Measure how closely the compiled hexapod follows DART: step by step, and over whole episodes.

Half of the genotypes are random, and half are elites of a run on hexapod_fast.
"""

import argparse
from collections.abc import Iterator

import numpy as np
from scipy.spatial.transform import Rotation

import fastqd
from fastqd.tasks.hexapods import dart_episode, episode, hexapod, hexapod_fast, robot
from fastqd.tasks.hexapods.contacts import find_contacts
from fastqd.tasks.hexapods.impulses import push_back
from fastqd.tasks.hexapods.inertia import fly
from fastqd.tasks.hexapods.kinematics import place_links
from fastqd.tasks.hexapods.state import SOURCE, new_states


def follow_dart(legs: tuple[int, ...], genotypes: np.ndarray) -> Iterator[tuple]:
    """Before each step of DART's episodes, yield its world and a compiled state that copies it.

    The caller takes the step, with `world.step()`.
    """
    dart = dart_episode.DartHexapod(legs)
    state = new_states()[0]
    episode.start(state, episode.settled_start(legs), robot.WALK_DT)

    def joints(coordinates: np.ndarray) -> np.ndarray:
        values = np.zeros((robot.LEGS, 2))
        values[list(legs)] = coordinates[6:].reshape(-1, 3)[:, :2]
        return values.reshape(-1, 1)

    for genes in genotypes:
        dart.run(genes)
        commands = dart.commands(genes)[: dart.world.getSimFrames()]
        dart.reset()
        for command in commands:
            positions, velocities = dart.skeleton.getPositions(), dart.skeleton.getVelocities()
            state["quaternion"] = Rotation.from_rotvec(positions[:3]).as_quat()[:, None]
            state["position"] = positions[3:6, None]
            state["spin"], state["velocity"] = velocities[:3, None], velocities[3:6, None]
            state["angles"], state["speeds"] = joints(positions), joints(velocities)
            state["next_speeds"] = joints(command)
            dart.skeleton.setCommands(command)
            yield dart.world, state


def step_errors(legs: tuple[int, ...], genotypes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each step, the largest error in the torso's next velocity, and whether a box touched."""
    errors, boxes = [], []
    for world, state in follow_dart(legs, genotypes):
        for stage in place_links, fly, find_contacts, push_back:
            stage(state)
        world.step()
        velocity = np.concatenate([state["spin"][:, 0], state["velocity"][:, 0]])
        errors.append(np.abs(velocity - world.getSkeleton("robot").getVelocities()[:6]).max())
        boxes.append((state["contacts"][: state["slots"], SOURCE, 0] >= robot.LEGS).any())
    return np.array(errors), np.array(boxes)


def report_steps(legs: tuple[int, ...], genotypes: np.ndarray) -> None:
    errors, boxes = step_errors(legs, genotypes)
    print(f"{len(errors):,} steps from DART's own states, {boxes.mean():.1%} with a box contact")
    print(f"  next velocity within 1e-8   {np.mean(errors < 1e-8):.3%}")
    print(f"  median and largest error    {np.median(errors):.1e}, {errors.max():.1e}")


def report_episodes(title: str, fast: np.ndarray, dart: np.ndarray) -> None:
    """Compare rows of distance and six duty factors."""
    failed_fast, failed_dart = np.isnan(fast[:, 0]), np.isnan(dart[:, 0])
    print(f"{len(fast):,} {title}; {failed_dart.sum()} fail in DART")
    print(f"  same failure verdict        {np.mean(failed_fast == failed_dart):.1%}")
    both = ~failed_fast & ~failed_dart
    if both.sum() < 2:
        return
    fast, dart = fast[both], dart[both]
    millimetres = 1000 * (fast[:, 0] - dart[:, 0])
    sizes = ", ".join(f"{size:.2g}" for size in np.percentile(abs(millimetres), [50, 90, 99, 100]))
    print(f"  distance error (mm)         {sizes} (median, 90%, 99%, largest)")
    print(
        f"  mean lost in DART (mm)      {millimetres.mean():+.2g} of {1000 * fast[:, 0].mean():.0f}"
    )
    print(f"  correlation                 {np.corrcoef(fast[:, 0], dart[:, 0])[0, 1]:.6f}")
    print(f"  mean duty error             {np.abs(fast[:, 1:] - dart[:, 1:]).mean():.1e}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("--genotypes", type=int, default=1000, help="episodes to compare")
    parser.add_argument("--stepped", type=int, default=100, help="those to compare step by step")
    parser.add_argument("--evaluations", type=int, default=500_000, help="length of the run")
    parser.add_argument("--run", help="take the elites from this saved run instead")
    parser.add_argument("--removed-legs", type=int, nargs="+", default=[])
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()

    fast, dart = hexapod_fast(options.removed_legs), hexapod(options.removed_legs)
    if options.run:
        archive = fastqd.load(options.run).archive
    else:
        archive = fastqd.evolve(fast, evaluations=options.evaluations, seed=options.seed).archive
    random = np.random.default_rng(options.seed)
    half = options.genotypes // 2
    groups = {
        "random genotypes": random.random((half, len(fast.bounds))),
        "random elites": random.permutation(archive.solutions)[:half],
        "fittest elites": archive.solutions[np.argsort(-archive.fitness)[: max(half // 5, 2)]],
    }

    legs = tuple(leg for leg in range(robot.LEGS) if leg not in options.removed_legs)
    report_steps(legs, np.vstack([group[: options.stepped // 2] for group in groups.values()][:2]))
    results = {
        title: [np.column_stack(task.evaluate(group)) for task in (fast, dart)]
        for title, group in groups.items()
    }
    together = np.hstack([results["random genotypes"], results["random elites"]])
    report_episodes("genotypes, random and evolved", *together)
    for title, pair in results.items():
        report_episodes(title, *pair)

    # Contact is chaotic, so no second simulator can do better than DART does against itself.
    nudged = groups["random genotypes"] * np.tile([1 + 1e-10, 1, 1], 2 * robot.LEGS)
    report_episodes(
        "random genotypes in DART alone, with amplitudes scaled by 1 + 1e-10",
        np.column_stack(dart.evaluate(nudged)),
        results["random genotypes"][1],
    )


if __name__ == "__main__":
    main()
