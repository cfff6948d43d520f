"""The programme of a random system, written from its document alone and solved by SciPy. Steps are of 10 days."""

from collections import defaultdict

import numpy as np
from scipy.optimize import linprog

DAYS, FLOOD = 10, 2000.0


class Oracle:
    """Each variable has a key. With `switches`, whole numbers say when a reservoir may spill and when release."""

    def __init__(self, document, *, switches=False):
        self.site, self.switches = document, switches
        self.steps = range(int(document["models"]["water"]["horizon"][:-1]) // DAYS)
        self.bounds, self.whole, self.equal, self.at_most = {"net_revenue": (None, None)}, set(), [], []
        for step in self.steps:
            self._add_step(step)
        money = {"net_revenue": -1.0}
        for table, word, sign in (("demands", "revenue", 1), ("links", "cost", -1), ("sources", "cost", -1)):
            for name, part in document[table].items():
                money |= {(name, step): sign * DAYS * part.get(word, 0) for step in self.steps}
        stored = {(name, self.steps[-1]): 1 for name in document["reservoirs"]}
        self.equal += [(money, 0), (stored | {"final_storage": -1}, 0)]
        for name, source in document["sources"].items():
            self.at_most.append(({(name, step): 1 / len(self.steps) for step in self.steps}, source["safe_yield"]))
        for name, floor in document["models"]["water"]["at_least"].items():
            self.require(name, floor)

    def require(self, key, floor):
        self.at_most.append(({key: -1}, -floor))

    def best(self, key):
        rows = self.equal + self.at_most
        keys = list(dict.fromkeys(it for terms, _ in rows for it in terms))
        matrix = np.array([[terms.get(it, 0) for it in keys] for terms, _ in rows], dtype=float)
        sides, count = np.array([side for _, side in rows]), len(self.equal)
        result = linprog(
            [-float(it == key) for it in keys],
            matrix[count:],
            sides[count:],
            matrix[:count],
            sides[:count],
            [self.bounds.get(it, (0, None)) for it in keys],
            integrality=[it in self.whole for it in keys],
            options={"mip_rel_gap": 1e-9},
        )
        assert result.success, result.message
        return -result.fun

    def _add_step(self, step):
        site, gains = self.site, defaultdict(dict)
        for name, source in site["sources"].items():
            self.bounds[name, step] = 0, source["max_flow"]
            gains[name][name, step] = 1
        for name, link in site["links"].items():
            self.bounds[name, step] = 0, link.get("max_flow")
            gains[link["from"]][name, step], gains[link.get("to")][name, step] = -1, 1
            if "low_flow" in link:
                self.at_most.append(({"streamflow": link["low_flow"], (name, step): -1}, 0))
        for name, demand in site["demands"].items():
            asked = demand["flow"]["steps"][step]
            self.bounds[name, step] = 0, asked
            gains[name][name, step] = -1
            self.at_most.append(({"reliability": asked, (name, step): -1}, 0))
        for name, reservoir in site["reservoirs"].items():
            gains[name][name, "spill", step], gains[reservoir.get("spill_to")][name, "spill", step] = -1, 1
        for name in site["reservoirs"]:
            self._add_reservoir(name, step, gains[name])
        for name in (*site["sources"], *site["demands"]):
            self.equal.append((gains[name], 0))
        for name, junction in site["junctions"].items():
            inflow = junction["inflow"]["steps"][step] if "inflow" in junction else 0
            self.equal.append((gains[name], -inflow))  # the weir's river takes whatever is left
            if "max_flow" in junction:
                self.at_most.append(({key: 1 for key, sign in gains[name].items() if sign < 0}, junction["max_flow"]))

    def _add_reservoir(self, name, step, gains):
        lake, volume = self.site["reservoirs"][name], (name, step)
        capacity, surface = lake["capacity"], lake["evaporation"]
        depth = surface["rate"] / 1000 * DAYS
        kept = 1 - depth * (surface["full_area"] - surface["empty_area"]) / capacity
        balance = {key: -DAYS * sign for key, sign in gains.items()} | {volume: 1}
        arrives = DAYS * lake["inflow"]["steps"][step] - depth * surface["empty_area"]
        if step:
            balance[name, step - 1] = -kept
        else:
            arrives += kept * lake["initial_volume"]
        self.bounds[volume] = 0 if self.switches else lake["min_volume"], capacity
        if self.switches:
            full, above, dry, unevaporated = ((name, word, step) for word in ("full", "above", "dry", "unevaporated"))
            self.whole |= {full, above, dry}
            self.bounds |= dict.fromkeys((full, above, dry), (0, 1))
            balance[unevaporated] = -1
            self.at_most += [
                ({(name, "spill", step): 1, full: -FLOOD}, 0),
                ({full: capacity, volume: -1}, 0),
                ({key: 1 for key, sign in gains.items() if sign < 0} | {above: -FLOOD}, 0),
                ({above: lake["min_volume"], volume: -1}, 0),
                ({unevaporated: 1, dry: -FLOOD}, 0),
                ({volume: 1, dry: capacity}, capacity),
                ({above: 1, dry: 1}, 1),
            ]
        self.equal.append((balance, arrives))
