"""The Grover methods by matrices with one dimension for each class, step by step."""

import itertools

import numpy as np


def start(sizes, domain):
    """The uniform superposition. Its last place holds the excluded outcomes."""
    return np.sqrt(np.array([*sizes, domain - sum(sizes)]) / domain)


def grover(state, uniform, j):
    flipped = np.where(np.arange(len(state)) == j, -state, state)
    return 2 * uniform * (uniform @ flipped) - flipped


def sequential(sizes, domain, order, rounds):
    """The probability of each class, and the unticked branch."""
    state = uniform = start(sizes, domain)
    got = np.zeros(len(sizes))
    for j, steps in zip(order, rounds, strict=False):
        for _ in range(steps):
            state = grover(state, uniform, j)
        got[j], state = state[j] ** 2, state * (np.arange(len(state)) != j)
    got[order[-1]] = state @ state
    return got, state


def papers_rule(sizes, totals):
    """The error and oracle calls of the best order, when each class takes its nearest steps."""
    uniform, results = start(sizes, sum(sizes)), []
    for order in itertools.permutations(range(len(sizes))):
        rounds = []
        for turn, j in enumerate(order[:-1]):
            state, misses = sequential(sizes, sum(sizes), order[: turn + 1], rounds)[1], []
            for _ in range(int(np.ceil(np.pi / 2 / np.arcsin(uniform[j]))) + 1):
                misses.append(round(abs(state[j] ** 2 - totals[j]), 12))
                state = grover(state, uniform, j)
            rounds.append(int(np.argmin(misses)))
        got, _ = sequential(sizes, sum(sizes), order, rounds)
        results.append((round(abs(got - totals).sum() / 2, 10), sum(rounds) + len(rounds)))
    return min(results)


def amplified(sizes, domain, angles, rounds):
    """The probability of each class and of the excluded, by the flag's reading. Nothing merged."""
    half = np.append(angles, 0) / 2
    state = first = start(sizes, domain)[:, None] * np.stack([np.cos(half), np.sin(half)], axis=1)
    for _ in range(rounds):
        flipped = state * [1, -1]
        state = 2 * first * (first * flipped).sum() - flipped
    return state**2
