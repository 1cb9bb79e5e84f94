"""ASTRE's dynamic programme over a graph of triples, and the greedy extraction of its tracks.

Each node holds labels: for a shape of track (first frame, holes, breaks) that ends there, its least roughness. A label
is dropped if no continuation could make it meaningful. Taking a track's points away only makes labels worse, so stale
ones are lower bounds: the best label of all is right if it can be traced back through points that are still free, and
only the nodes where a trace fails are computed again.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from algorithms.core.arrays import Floats, Indices
from algorithms.core.kernels import kernel
from algorithms.linking.astre.nfa import SLACK, Model, log_chance, log_tests
from algorithms.linking.astre.triples import WORK, Graph, Table, grown

_BITS = 20  # a shape is packed as first << 2 * _BITS | holes << _BITS | breaks
_MASK = (1 << _BITS) - 1
_GOING, _FULL, _DONE = range(3)


class _Search(NamedTuple):
    limit: float  # the greatest log NFA wanted
    rate: Floats  # for each frame, the least mean log count of the frames that follow
    fuller_is_better: bool
    ahead: Table  # for each node, the most points that can follow it
    slots: Table  # for each node: its first label, their number, and the best one
    tree: Floats  # a tournament: the least log NFA at node i is at len(slots) + i, and of all at 1
    track: Indices  # for each point, or -1
    log_nfa: Floats  # for each track
    counters: Indices  # nodes labelled, labels used, tracks found


def extract(graph: Graph, model: Model, limit: float, rate: Floats, tick: Callable[[], None]) -> tuple[Indices, Floats]:
    """Take the best track while its log NFA is at most `limit`. Returns each point's track, and each track's NFA."""
    nodes, points = len(graph.nodes) - 1, len(graph.point_set.frame)
    # While epsilon is below K^2 N^2, filling a hole of a meaningful track at no cost in roughness lowers its NFA.
    fuller_is_better = bool(limit <= 2 * (math.log10(model.window.min()) + model.levels[-1]))
    search = _Search(
        limit,
        rate,
        fuller_is_better,
        _points_ahead(graph.nodes, graph.edges),
        np.zeros((nodes, 3), np.int32),
        np.full(2 * nodes, np.inf),
        np.full(points, -1),
        np.empty(points // 3),
        np.zeros(3, np.int64),
    )
    labels = np.empty((1 << 14, 2), np.int64)  # rows of (shape, roughness)
    while nodes and (status := _advance(graph, model, search, labels)) != _DONE:
        labels = grown(labels) if status == _FULL else labels
        tick()
    return search.track, search.log_nfa[: search.counters[2]]


@kernel
def _points_ahead(nodes: Table, edges: Table) -> Table:
    ahead = np.zeros(len(nodes), np.int32)
    for node in range(len(nodes) - 2, -1, -1):
        for edge in range(nodes[node, 2], nodes[node + 1, 2]):
            if edges[edge, 1] >= 0:
                ahead[edges[edge, 1]] = max(ahead[edges[edge, 1]], ahead[node] + 1)
    return ahead


@kernel
def _advance(graph: Graph, model: Model, search: _Search, labels: Indices) -> int:
    """Label the nodes in turn, and then extract tracks, for a short while."""
    frame, nodes = graph.point_set.frame, graph.nodes
    counters, tree, count = search.counters, search.tree, len(search.slots)
    path = np.empty((len(model.window), 3), np.int64)  # rows of (node, shape, roughness), back from the track's end
    work, depth = 0, -1
    while work < WORK or depth >= 0:
        if counters[0] < count:
            node = counters[0]
        else:
            if depth < 0:
                if tree[1] > search.limit:
                    return _DONE
                node = 1
                while node < count:
                    node = 2 * node + (tree[2 * node + 1] <= tree[2 * node])
                depth, best = 0, search.slots[node - count, 2]
                path[0, 0], path[0, 1], path[0, 2] = node - count, labels[best, 0], labels[best, 1]
            node = path[depth, 0]
            edge = _step_back(graph, search, labels, node, path[depth, 1], path[0, 2])
            work += 1
            if edge >= 0 and frame[graph.edges[edge, 0]] > path[0, 1] >> 2 * _BITS:
                depth += 1
                path[depth, 0] = graph.edges[edge, 1]
                path[depth, 1] = path[depth - 1, 1] - _skip(frame[nodes[node, 1]] - frame[nodes[node, 0]])
                continue
            if edge >= 0:
                search.track[graph.edges[edge, 0]] = search.track[nodes[node, 0]] = counters[2]
                for step in range(depth + 1):
                    search.track[nodes[path[step, 0], 1]] = counters[2]
                search.log_nfa[counters[2]] = tree[1]
                counters[2] += 1
                depth = -1
                continue
            depth -= 1
        cost = _label(graph, model, search, labels, node)
        if cost < 0:
            return _FULL
        counters[0] = min(counters[0] + 1, count)
        work += cost + 5
        if work > 3 * WORK:  # a trace can start again at no loss: the nodes that it repaired stay so
            break
    return _GOING


@kernel
def _skip(frames: int) -> int:
    """Return what a step of so many frames adds to a shape."""
    return (frames - 1) << _BITS | (frames > 1)


@kernel
def _step_back(graph: Graph, search: _Search, labels: Indices, node: int, shape: int, roughness: int) -> int:
    """Return the smoothest edge by which free points of this shape and roughness reach the node, or -1."""
    frame, owner, nodes, edges = graph.point_set.frame, graph.point_set.owner, graph.nodes, graph.edges
    b, c, best = nodes[node, 0], nodes[node, 1], -1
    if search.track[b] >= 0 or search.track[c] >= 0:
        return best
    shape -= _skip(frame[c] - frame[b])
    for edge in range(nodes[node, 2], nodes[node + 1, 2]):
        a, source = edges[edge, 0], edges[edge, 1]
        if search.track[a] >= 0 or edges[edge, 2] > (roughness if best < 0 else edges[best, 2]):
            continue
        if shape == (frame[a] << 2 * _BITS) + _skip(frame[b] - frame[a]):
            if owner[a] < 0 or frame[a] < graph.point_set.settled:
                best = edge
        elif source >= 0:
            for label in range(search.slots[source, 0], search.slots[source, 0] + search.slots[source, 1]):
                if labels[label, 0] == shape and labels[label, 1] <= roughness:
                    best = edge
    return best


@kernel
def _label(graph: Graph, model: Model, search: _Search, labels: Indices, node: int) -> int:
    """Compute a node's labels from those of the nodes before it. Returns the work done, or -1 if there is no room."""
    frame, owner, nodes, edges = graph.point_set.frame, graph.point_set.owner, graph.nodes, graph.edges
    slots, track, tree = search.slots, search.track, search.tree
    b, c, free = nodes[node, 0], nodes[node, 1], search.counters[1]
    stop = nodes[node + 1, 2] if track[b] < 0 and track[c] < 0 else 0
    most = 0
    for edge in range(nodes[node, 2], stop):
        most += 1 + (slots[edges[edge, 1], 1] if edges[edge, 1] >= 0 else 0)
    if free + 2 * most > len(labels):
        return -1

    # Merge the edges' lists, each sorted by shape, to and fro between two stretches of the free room.
    merged, spare, size = free, free + most, 0
    for edge in range(nodes[node, 2], stop):
        a, source, roughness = edges[edge, 0], edges[edge, 1], edges[edge, 2]
        if track[a] >= 0:
            continue
        begin, end = (slots[source, 0], slots[source, 0] + slots[source, 1]) if source >= 0 else (0, 0)
        old, new = merged, spare
        # After the source's labels comes the track that starts at a, unless a is the last point of a settled track.
        for label in range(begin, end + (owner[a] < 0 or frame[a] < graph.point_set.settled)):
            shape = labels[label, 0] if label < end else (frame[a] << 2 * _BITS) + _skip(frame[b] - frame[a])
            worst = max(labels[label, 1], roughness) if label < end else roughness
            while old < merged + size and labels[old, 0] <= shape:
                if labels[old, 0] == shape:
                    worst = min(worst, labels[old, 1])
                else:
                    labels[new, 0], labels[new, 1] = labels[old, 0], labels[old, 1]
                    new += 1
                old += 1
            labels[new, 0], labels[new, 1] = shape, worst
            new += 1
        for label in range(old, merged + size):
            labels[new, 0], labels[new, 1] = labels[label, 0], labels[label, 1]
            new += 1
        merged, spare, size = spare, merged, new - spare

    kept, best, least = free, free, np.inf
    last, ahead, skip = frame[c], search.ahead[node], _skip(frame[c] - frame[b])
    for label in range(merged, merged + size):
        shape, roughness = labels[label, 0] + skip, labels[label, 1]
        first, holes, breaks = shape >> 2 * _BITS, shape >> _BITS & _MASK, shape & _MASK
        rival = kept - 1 if search.fuller_is_better else -1
        while rival >= free and labels[rival, 0] >> 2 * _BITS == first:
            if labels[rival, 1] <= roughness and labels[rival, 0] & _MASK <= breaks:
                break
            rival -= 1
        else:
            chance = log_chance(model, roughness)
            log_nfa = log_tests(model, first, last, holes, breaks) + (last - first - holes - 1) * chance
            if log_nfa - _most_gain(model, search.rate[last], chance, ahead, first, last) > search.limit + SLACK:
                continue
            if log_nfa < least:
                best, least = kept, log_nfa
            labels[kept, 0], labels[kept, 1] = shape, roughness
            kept += 1

    if kept - free > slots[node, 1]:
        slots[node, 0], search.counters[1] = free, kept
    for offset in range(kept - free):
        label = slots[node, 0] + offset
        labels[label, 0], labels[label, 1] = labels[free + offset, 0], labels[free + offset, 1]
    slots[node, 1], slots[node, 2] = kept - free, slots[node, 0] + best - free
    leaf = len(slots) + node
    least = least if least <= search.limit and (owner[c] < 0 or last >= graph.point_set.settled) else np.inf
    while leaf and tree[leaf] != least:
        tree[leaf] = least
        leaf, least = leaf // 2, min(least, tree[leaf ^ 1])
    return most


@kernel
def _most_gain(model: Model, rate: float, chance: float, ahead: int, first: int, last: int) -> float:
    """Return the most by which `ahead` more points could lower a track's log NFA."""
    if not ahead:
        return 0.0
    starts = model.window[first] - (last - first)  # K - l + 1
    gain = max(-ahead * (rate + chance), 0.0) + math.log10(starts / max(starts - ahead * (model.max_gap + 1), 1))
    # With holes, M counts the last frame as it is, which may be the emptiest.
    return gain + (rate - model.levels[-1] if model.max_gap else 0.0)
