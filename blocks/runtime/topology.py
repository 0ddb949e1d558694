"""Which block feeds which: a tree that grows from one source, and is checked before it runs."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from ..support.errors import InputError
from .block import ALTERED, NOTHING, SAME, Block, is_ours
from .stage import Parallel


@dataclass(eq=False)
class Node:
    block: Block
    workers: int
    name: str
    """The block's, with a number from the second of its kind on."""
    feeder: "Node | None" = None
    readers: "list[Node]" = field(default_factory=list)

    def downstream(self) -> "Iterator[Node]":
        """Itself, and all that it feeds, each after its feeder."""
        yield self
        for reader in self.readers:
            yield from reader.downstream()

    @property
    def winds_up(self) -> bool:
        """Whether its `finish` runs after Ctrl-C, for the sake of a result. A sink's would take the stream
        for whole, and a tap's may wait for a peer."""
        is_inside = bool(self.feeder and self.readers) and self.block.gives != SAME
        return is_inside and any(node.has("result") for node in self.downstream())

    def has(self, method: str) -> bool:
        """Whether the block has its own."""
        return getattr(getattr(self.block, method), "__func__", None) is not getattr(Block, method)


class Topology:
    def __init__(self) -> None:
        self._nodes: list[Node] = []
        self._names: Counter[str] = Counter()
        self._last: Node | None = None

    def find(self, block: object) -> Node | None:
        return next((node for node in self._nodes if node.block is block), None)

    def connect(self, blocks: Sequence[Block | Parallel]) -> None:
        for position, given in enumerate(blocks):
            copies = given if isinstance(given, Parallel) else Parallel(given, 1)
            if not isinstance(copies.block, Block):
                raise TypeError(f"a flowgraph connects instances of Block, not {copies.block!r}")
            known = self.find(copies.block)
            if known and isinstance(given, Parallel) and known.workers != given.workers:
                raise InputError(f"{known.name} is already in the flowgraph, with {known.workers} worker(s).")
            node = known or self._add(copies)
            goes_on = position > 0 or not (known or (node.has("generate") and not node.has("process")))
            if goes_on and self._last:
                _join(self._last, node)
            self._last = node

    def check(self) -> Node:
        """Returns the source."""
        heads = [node for node in self._nodes if node.feeder is None]
        if not heads:
            raise InputError("The flowgraph is empty. Connect some blocks first.")
        for head in heads:
            if not head.has("generate"):
                raise InputError(f"{head.name} has no input, and is no source. Connect a block before it.")
        if len(heads) > 1:
            raise InputError(f"{heads[0].name} and {heads[1].name} are both sources. Give each a flowgraph.")
        _check_streams(heads[0], None, "")
        for node in self._nodes:
            _check_place(node)
        return heads[0]

    def last_end(self) -> Node:
        """Of the ends that have a result, the one that was connected last."""
        ends = [node for node in self._nodes if not node.readers]
        return ([end for end in ends if end.has("result")] or ends)[-1]

    def _add(self, copies: Parallel) -> Node:
        name = copies.block.name
        self._names[name] += 1
        numbered = name if self._names[name] == 1 else f"{name} {self._names[name]}"
        self._nodes.append(Node(copies.block, copies.workers, numbered))
        return self._nodes[-1]


def _join(feeder: Node, reader: Node) -> None:
    if reader.feeder is feeder:
        return
    if feeder in reader.downstream():
        raise InputError(f"{feeder.name} into {reader.name} would make a cycle, and streams flow one way.")
    if reader.feeder:
        raise InputError(
            f"{reader.name} already reads {reader.feeder.name}, and a block has one input. "
            f"Give {feeder.name} a {reader.block.name} of its own."
        )
    reader.feeder = feeder
    feeder.readers.append(reader)


def _check_streams(node: Node, kind: str | None, giver: str) -> None:
    """`kind` is what reaches the node, if that is declared, and `giver` made it."""
    takes, gives = node.block.takes, node.block.gives
    if node.feeder and not node.has("process"):
        raise InputError(f"{node.name} takes no input, so it cannot follow {node.feeder.name}.")
    if kind == NOTHING:
        raise InputError(
            f"{giver} gives nothing, so {node.name} cannot follow it. Branch off before {giver}."
        )
    if kind and takes is not None and kind not in takes:
        raise InputError(
            f"{node.name} takes {' or '.join(takes)}, but {giver} gives {kind}. "
            f"A block that turns {kind} into {takes[0]} belongs between them."
        )
    for reader in node.readers:
        _check_streams(reader, *((kind, giver) if gives in (SAME, ALTERED) else (gives, node.name)))


def _check_place(node: Node) -> None:
    # A user's subclass may well keep what its parent class only yields.
    gives = node.block.gives if is_ours(node.block) or "gives" in vars(type(node.block)) else None
    if not node.readers and gives not in (None, SAME, NOTHING) and not node.has("result"):
        raise InputError(
            f"{node.name} is a loose end: nothing reads what it gives. Connect a block after it."
        )
    is_inside = node.feeder and node.readers and all(n.workers == 1 for n in (node.feeder, *node.readers))
    if node.workers > 1 and not is_inside:
        raise InputError(f"{node.name} is Parallel, so it needs a single block before it and one after it.")
