"""Holds a stored mission against the simulator's truth. It reads mission.db as docs/mission-format.md describes it."""
import sqlite3
from collections import namedtuple
from contextlib import closing

import numpy as np

Loop = namedtuple("Loop", "from_s to_s error_m sigmas is_partial")


def rotation(x, y, z, w):
    return np.array([[1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)],
                     [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)],
                     [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)]])


def matrix(position, quaternion):
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = rotation(*quaternion), position
    return pose


class Truth:
    """Of the body, through one recording."""

    def __init__(self, recording):
        rows = np.loadtxt(recording / "mav0/state_groundtruth_estimate0/data.csv", delimiter=",")
        self.times_s, self.positions, self.turns = rows[:, 0] / 1e9, rows[:, 1:4], rows[:, [5, 6, 7, 4]]

    def at(self, time_s):
        row = min(np.searchsorted(self.times_s, time_s - 1e-4), len(self.times_s) - 1)
        return matrix(self.positions[row], self.turns[row])


def query(mission, sql):
    with closing(sqlite3.connect(f"file:{mission / 'mission.db'}?mode=ro", uri=True)) as database:
        return database.execute(sql).fetchall()


def loops(mission, truths):
    """Those that hold. `truths` has one for each run."""
    found = []
    for from_run, from_ns, to_run, to_ns, blob in query(mission, """
            SELECT a.run, a.time_ns, b.run, b.time_ns, measurement FROM edges JOIN nodes a ON a.id = from_node
            JOIN nodes b ON b.id = to_node WHERE kind = 2 AND NOT is_dropped ORDER BY edges.id"""):
        numbers = np.frombuffer(blob, "<f8")
        covariance = np.zeros((6, 6))
        covariance[np.triu_indices(6)] = numbers[7:]
        covariance = (covariance + np.triu(covariance, 1).T)[:3, :3]
        true = np.linalg.inv(truths[from_run].at(from_ns / 1e9)) @ truths[to_run].at(to_ns / 1e9)
        error = numbers[:3] - true[:3, 3]
        variances, axes = np.linalg.eigh(covariance)
        along = axes.T @ error
        found.append(Loop(from_ns / 1e9 - truths[from_run].times_s[0], to_ns / 1e9 - truths[to_run].times_s[0],
                          np.linalg.norm(along[variances < 1]), np.linalg.norm(along / np.sqrt(variances)),
                          variances.max() > 1))
    return found


def drift_m(mission, truth):
    """For each pose of trajectory.tum, from the first."""
    rows = np.loadtxt(mission / "trajectory.tum")
    start = truth.at(rows[0, 0]) @ np.linalg.inv(matrix(rows[0, 1:4], rows[0, 4:]))
    return rows[:, 1:4] @ start[:3, :3].T + start[:3, 3] - np.array([truth.at(row[0])[:3, 3] for row in rows])


def fit(estimated, true):
    """The rigid motion that takes the first points nearest to the second."""
    left, _, right = np.linalg.svd((true - true.mean(0)).T @ (estimated - estimated.mean(0)))
    turn = left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right
    return lambda points: (points - estimated.mean(0)) @ turn.T + true.mean(0)


def merged_errors_m(mission, truths):
    """Of each pose of the runs that `truths` has by id, after one rigid fit. Also gives that fit."""
    rows = np.loadtxt(mission / "trajectory.tum")
    estimated, true = [], []
    for run, shift_ns, first_ns, last_ns in query(mission, """
            SELECT run, time_shift_ns, min(time_ns), max(time_ns) FROM frames JOIN runs ON id = run GROUP BY run"""):
        times_s = rows[:, 0] - shift_ns / 1e9
        own = (times_s > first_ns / 1e9 - 1e-3) & (times_s < last_ns / 1e9 + 1e-3)
        if run in truths:
            estimated.extend(rows[own, 1:4])
            true.extend(truths[run].at(time_s)[:3, 3] for time_s in times_s[own])
    to_world = fit(np.array(estimated), np.array(true))
    return np.linalg.norm(to_world(np.array(estimated)) - true, axis=1), to_world
