"""The design problem as a mixed-integer nonlinear program for SCIP. It assumes nothing about what rises with what."""

from pyscipopt import Model

BIG = 40


def global_optimum(store):
    model = Model()
    model.hideOutput()
    model.setParam("numerics/feastol", 1e-7)
    model.setParam("limits/absgap", 1e-6)

    def larger(one, other):
        value, is_one = model.addVar(lb=-BIG, ub=BIG), model.addVar(vtype="B")
        model.addCons(value >= one)
        model.addCons(value >= other)
        model.addCons(value <= one + BIG * (1 - is_one))
        model.addCons(value <= other + BIG * is_one)
        return value

    def smaller(one, other):
        return -larger(-one, -other)

    slopes, shortage = [model.addVar(lb=0, ub=1) for _ in range(12)], model.addVar(lb=0, ub=1)
    for drought in store.droughts:
        volume, it = drought.initial_volume, drought.months
        for t in range(len(it)):
            fullness = volume / store.capacity
            left = volume - it.evaporation_full[t] * fullness - it.evaporation_empty[t] * (1 - fullness)
            spare = it.expected_side[t] - it.release[t]
            signal = larger(left + it.expected_inflow[t] - it.dead[t] + min(spare, 0), 0)
            offered = model.addVar(lb=0, ub=BIG)
            model.addCons(offered == max(spare, 0) + slopes[it.calendar[t]] * signal)
            water = larger(left + it.inflow[t], 0)
            wanted = larger(smaller(offered, it.demand[t]) + it.release[t] - it.side[t], 0)
            draft = smaller(wanted, larger(water - it.dead[t], 0))
            supply = larger(smaller(offered, draft + it.side[t] - it.release[t]), 0)
            model.addCons(supply >= it.demand[t] * (1 - shortage))
            volume = smaller(water - draft, store.capacity)
        model.addCons(volume >= drought.final_volume)
    model.setObjective(shortage)
    model.optimize()
    assert model.getStatus() in ("optimal", "gaplimit")
    return model.getObjVal()
