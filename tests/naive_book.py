"""An order book that scans one list, and finds capacities from every cut of the zones."""

from copy import deepcopy
from itertools import combinations, count
from math import inf
from types import SimpleNamespace


class NaiveBook:
    """It keeps net positions only: whatever the routes, they fix what more can be transferred."""

    def __init__(self, zones, capacities):
        self.zones, self.capacities = zones, dict(capacities)
        self.exports, self.orders = dict.fromkeys(zones, 0), []
        self.clock, self.ids = count(), count(1)

    def transferable(self, source, sink):
        if source == sink:
            return inf
        others = [zone for zone in self.zones if zone not in (source, sink)]
        cuts = [{source, *more} for n in range(len(others) + 1) for more in combinations(others, n)]
        return min(
            sum(mw for (a, b), mw in self.capacities.items() if a in cut and b not in cut)
            - sum(self.exports[zone] for zone in cut)
            for cut in cuts
        )

    def matchable(self, one, other):
        sell, buy = (one, other) if one.side == "sell" else (other, one)
        if one.side == other.side or sell.price > buy.price:
            return 0
        volume = min(sell.shown, buy.shown, self.transferable(sell.zone, buy.zone))
        is_partial = any(o.restriction == "AON" and o.volume > volume for o in (sell, buy))
        return 0 if is_partial else volume

    def submit(self, side, volume, price, zone, restriction="NON", peak=None, price_delta=0):
        order = SimpleNamespace(side=side, volume=volume, zone=zone, restriction=restriction)
        order.price = (inf if side == "buy" else -inf) if price is None else price
        order.peak, order.delta, order.shown = peak, price_delta, peak or volume
        order.id, order.time = next(self.ids), next(self.clock)
        return self.enter(order)

    def change(self, id, volume, price):
        order = self.cancel(id)
        if price != order.price or volume > order.volume:
            order.time, order.shown = next(self.clock), order.peak or volume
        order.volume, order.price, order.shown = volume, price, min(order.shown, volume)
        return self.enter(order)

    def cancel(self, id):
        return self.orders.pop([order.id for order in self.orders].index(id))

    def enter(self, order):
        before, trades = deepcopy((self.orders, self.exports)), []
        while order.volume and (others := [o for o in self.orders if self.matchable(order, o)]):
            best = min(others, key=self.priority)
            trades.append(self.execute(best, order, best.price))
        if order.volume and order.restriction == "FOK":
            (self.orders, self.exports), trades = before, []
        if order.volume and order.restriction in ("NON", "AON") and abs(order.price) < inf:
            self.orders.append(order)
        return trades + self.auction()

    def auction(self):
        trades = []
        while pairs := [
            (sell, buy)
            for sell in self.orders
            for buy in self.orders
            if sell.side == "sell" and self.matchable(sell, buy)
        ]:
            best = min(pairs, key=lambda p: (p[0].price - p[1].price, p[0].time, p[1].time))
            trades.append(self.execute(*best, None))
        return trades

    def execute(self, one, other, price):
        volume = self.matchable(one, other)
        for order in one, other:
            sign = 1 if order.side == "sell" else -1
            self.exports[order.zone] += sign * volume
            order.volume, order.shown = order.volume - volume, order.shown - volume
            if order.volume and not order.shown:
                order.shown, order.time = min(order.peak, order.volume), next(self.clock)
                order.price += sign * order.delta
        self.orders = [order for order in self.orders if order.volume]
        sell, buy = (one, other) if one.side == "sell" else (other, one)
        return sell.id, buy.id, volume, price

    def view(self, viewer, side):
        seen, room = [], {}
        for zone in self.zones:
            room[zone] = self.transferable(*((zone, viewer) if side == "sell" else (viewer, zone)))
        for order in sorted((o for o in self.orders if o.side == side), key=self.priority):
            volume = min(order.shown, room[order.zone])
            if volume and (order.restriction != "AON" or volume == order.volume):
                seen.append((order.price, volume, order.zone, order.id))
                room[order.zone] -= volume
        return seen

    @staticmethod
    def priority(order):
        return order.price if order.side == "sell" else -order.price, order.time
