"""Resting orders in the order of price and time."""

from collections.abc import Iterator

from sortedcontainers import SortedList

from flexgym.markets.order_book.orders import SIGN, Order

# An order's place in its queue: its rank (the price, negated for a bid), its timestamp and its id.
# It is a plain tuple, since a named one takes much longer to make.
Key = tuple[int, int, int]
RANK = 0
ID = 2


def key_of(order: Order) -> Key:
    return SIGN[order.side] * order.price, order.timestamp, order.id


class VolumeIndex:
    """Finds the first order within a range of volumes, however many others stand before it.

    It is a segment tree: `levels[n][v >> n]` is the first key among the volumes that share all
    but the last `n` bits with `v`.
    """

    def __init__(self) -> None:
        self._keys: dict[int, SortedList] = {}  # by volume
        self.levels: list[dict[int, Key]] = [{}]

    def add(self, key: Key, volume: int) -> None:
        while len(self.levels) <= volume.bit_length():
            self.levels.append(dict(self.levels[-1]))
        if volume not in self._keys:
            self._keys[volume] = SortedList()
        self._keys[volume].add(key)
        for level in self.levels:
            if volume in level and level[volume] < key:
                break
            level[volume] = key
            volume >>= 1

    def remove(self, key: Key, volume: int) -> None:
        equals = self._keys[volume]
        equals.remove(key)
        first = equals[0] if equals else None
        if first is None:
            del self._keys[volume]
        for level in self.levels:
            if level[volume] != key:
                break
            if first is None:
                del level[volume]
            else:
                level[volume] = first
            sibling = level.get(volume ^ 1)
            if sibling and (first is None or sibling < first):
                first = sibling
            volume >>= 1

    def first(self, least: int, most: float) -> Key | None:
        """Return the first key among the orders with a volume from `least` to `most`."""
        covered = 1 << (len(self.levels) - 1)  # the tree holds only volumes below this
        low = least
        high = int(min(most + 1, covered))
        found = []
        for level in self.levels:
            if low >= high:
                break
            if low & 1:
                found.append(level.get(low))
            if high & 1:
                found.append(level.get(high - 1))
            low = (low + 1) >> 1
            high >>= 1
        return min(filter(None, found), default=None)


class Queue:
    """The divisible orders, or the AON orders, of one side in one zone."""

    __slots__ = "_index", "_keys", "_orders", "head"

    def __init__(self, orders: dict[int, Order]) -> None:
        self._orders = orders  # all of the book's, by id
        self._keys = SortedList()
        self._index: VolumeIndex | None = None
        self.head: Key | None = None

    def __iter__(self) -> Iterator[Key]:
        return iter(self._keys)

    def copy(self, orders: dict[int, Order]) -> "Queue":
        queue = Queue(orders)
        if self.head:
            queue._keys.update(self._keys)
            queue.head = self.head
        return queue

    @property
    def by_volume(self) -> VolumeIndex:
        """The index by volume. It is built on first use, as only AON orders need it."""
        if self._index is None:
            self._index = VolumeIndex()
            for key in self._keys:
                self._index.add(key, self._orders[key[ID]].shown)
        return self._index

    def add(self, order: Order) -> None:
        key = key_of(order)
        self._orders[order.id] = order
        self._keys.add(key)
        if self.head is None or key < self.head:
            self.head = key
        if self._index:
            self._index.add(key, order.shown)

    def remove(self, order: Order) -> None:
        key = key_of(order)
        del self._orders[order.id]
        self._keys.remove(key)
        if key == self.head:
            self.head = self._keys[0] if self._keys else None
        if self._index:
            self._index.remove(key, order.shown)

    def replace(self, old: Order, new: Order) -> None:
        """Replace an order by what a trade has left of it."""
        if new.timestamp == old.timestamp and not self._index:
            self._orders[old.id] = new
        else:
            self.remove(old)
            self.add(new)
