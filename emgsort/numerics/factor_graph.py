"""A small toolkit for the sum-product rule on factor graphs whose edges are the variables.

The topology (`Node`, `connect`) is kept apart from the node functions, and a schedule is a sequence of
ports. A discrete message is a vector of probabilities for the values 0, 1, ...; None says nothing.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

__all__ = ["Gaussian", "Node", "addition", "connect", "equality", "run", "table", "terminal"]


@dataclass(frozen=True, eq=False)
class Gaussian:
    """A joint-Gaussian message: a (n,) mean and a (n, n) covariance."""

    mean: np.ndarray
    covariance: np.ndarray


Message = np.ndarray | Gaussian | None

# From a port's number and the messages that come in at all ports, to the one that leaves by it.
NodeFunction = Callable[[int, Sequence[Any]], Message]


class Node:
    """A node function and its ports. ``node[k]`` is a port."""

    def __init__(self, function: NodeFunction, ports: int) -> None:
        self.function = function
        self.ports = [Port(self, number) for number in range(ports)]

    def __getitem__(self, number: int) -> "Port":
        return self.ports[number]


@dataclass(eq=False, repr=False)
class Port:
    """One end of an edge, and the last message that left by it."""

    node: Node
    number: int
    peer: "Port | None" = None
    sent: Message = None

    @property
    def received(self) -> Message:
        return None if self.peer is None else self.peer.sent

    @property
    def belief(self) -> Message:
        """The marginal law of the edge's variable."""
        return _product([self.sent, self.received])


def connect(first: Port, second: Port) -> None:
    if first.peer or second.peer:
        raise ValueError("A port joins one edge only. Share a variable through an equality node.")
    first.peer = second
    second.peer = first


def run(schedule: Iterable[Port]) -> None:
    """Send a message from each port in turn. Without loops, leaves to root and back gives the exact marginals."""
    for port in schedule:
        message = port.node.function(port.number, [other.received for other in port.node.ports])
        port.sent = message / message.sum() if isinstance(message, np.ndarray) else message


def terminal(message: Message) -> Node:
    """Return a node that always sends one message: a prior, or a sample seen through noise."""
    return Node(lambda port, incoming: message, 1)


def equality(ports: int) -> Node:
    """Return a node whose variables are all one."""
    return Node(lambda port, incoming: _product([*incoming[:port], *incoming[port + 1 :]]), ports)


def table(factor: np.ndarray) -> Node:
    """Return a node for any discrete factor, with a port for each axis: a source's transitions, or its coefficients."""

    def function(port: int, incoming: Sequence[Any]) -> np.ndarray:
        others = [x for k, one in enumerate(incoming) if k != port and one is not None for x in (one, [k])]
        return np.einsum(factor, range(factor.ndim), *others, [port])

    return Node(function, factor.ndim)


def addition() -> Node:
    """Return a node for Z = X + Y, with the ports X, Y and Z. A discrete Z has every value that the sum can take."""
    return Node(_add, 3)


def _add(port: int, incoming: Sequence[Any]) -> Message:
    first, second = incoming[:2] if port == 2 else (incoming[2], incoming[1 - port])
    if first is None or second is None:
        return None
    if isinstance(first, Gaussian):
        return Gaussian(first.mean + (1 if port == 2 else -1) * second.mean, first.covariance + second.covariance)
    return np.convolve(first, second) if port == 2 else np.correlate(first, second, "valid")


def _product(messages: Sequence[Any]) -> Message:
    known = [message for message in messages if message is not None]
    if not known:
        return None
    if isinstance(known[0], Gaussian):
        precisions = [np.linalg.inv(message.covariance) for message in known]
        covariance = np.linalg.inv(sum(precisions))
        return Gaussian(covariance @ sum(p @ m.mean for p, m in zip(precisions, known, strict=True)), covariance)
    product = reduce(np.multiply, known)
    return product / product.sum()
