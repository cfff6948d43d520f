import pytest

from adapters.site_file import site_from
from controller.site.units import USUAL, _by_pint, factor
from tests.sites import one_tank

GALLON = 0.003785411784  # m3: 231 cubic inches
CUBIC_FOOT = 0.028316846592
ACRE_FOOT = 1233.48183754752  # 43,560 cubic feet


@pytest.mark.parametrize(
    ("unit", "measure", "expected"),
    [
        ("m³", "volume", 1),
        ("ML", "volume", 1000),
        ("Ml", "volume", 1000),
        ("Mm3", "volume", 1e6),
        ("MG", "volume", 1e6 * GALLON),
        ("acre-feet", "volume", ACRE_FOOT),
        ("Acre-Feet", "volume", ACRE_FOOT),
        ("ac-ft", "volume", ACRE_FOOT),
        ("L/s", "flow", 0.001),
        ("l/s", "flow", 0.001),
        ("m3/d", "flow", 1 / 86400),
        ("m^3 / h", "flow", 1 / 3600),
        ("ML/d", "flow", 1000 / 86400),
        ("gpm", "flow", GALLON / 60),
        ("mgd", "flow", 1e6 * GALLON / 86400),
        ("MGD", "flow", 1e6 * GALLON / 86400),
        ("cfs", "flow", CUBIC_FOOT),
        ("ft", "length", 0.3048),
        ("ft", "pressure", 0.3048),
        ("bar", "pressure", 1e5 / 9806.65),
        ("psi", "pressure", 6894.757293 / 9806.65),
        ("MW", "power", 1000),
        ("kWh/ML", "energy", 0.001),
        ("EUR/MWh", "price", 0.001),
        ("€/MWh", "price", 0.001),
        ("ct/kWh", "price", 0.01),
        ("EUR/MG", "cost", 1 / (1e6 * GALLON)),
    ],
)
def test_a_unit_of_the_trade_has_its_defined_size(unit, measure, expected):
    assert factor(unit, measure, "EUR") == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("unit", "measure"),
    [("kg", "volume"), ("m3", "flow"), ("L/s", "volume"), ("", "flow"), ("m3/nan", "volume"), ("EUR/m3", "price")],
)
def test_a_unit_of_something_else_is_refused_with_examples(unit, measure):
    with pytest.raises(ValueError, match=f"is not a unit of {measure}. Use one like"):
        factor(unit, measure)


@pytest.mark.parametrize(("unit", "measure"), [("ml/d", "flow"), ("mm3", "volume"), ("EUR/mWh", "price")])
def test_a_small_m_for_mega_is_refused_and_not_read_as_milli(unit, measure):
    with pytest.raises(ValueError, match="is not a unit"):
        factor(unit, measure)


@pytest.mark.parametrize(("unit", "currency"), [("USD/MWh", "EUR"), ("$/MWh", "EUR"), ("kEUR/MWh", "")])
def test_other_money_is_not_taken_at_par(unit, currency):
    with pytest.raises(ValueError, match="scale"):
        factor(unit, "price", currency)


@pytest.mark.parametrize(("unit", "currency"), [("EUR/MWh", "€"), ("$/MWh", "AUD"), ("CHF/MWh", "")])
def test_a_currency_may_be_a_code_or_a_symbol(unit, currency):
    assert factor(unit, "price", currency) == pytest.approx(0.001)


def test_plain_numbers_are_in_the_sites_units_and_are_shown_in_them():
    site = site_from(one_tank(units={"volume": "MG", "flow": "mgd"}, links__pump__cost=40))
    pump = site.links["pump"]
    assert site.tanks["hill"].overflow == pytest.approx(1100e6 * GALLON)
    assert pump.max_flow.value == pytest.approx(300e6 * GALLON / 86400)
    assert pump.energy.value == pytest.approx(1 / (1e6 * GALLON))
    assert pump.cost.value == pytest.approx(40 / (1e6 * GALLON))
    assert site.tariffs["grid"].price.value == 0.1
    assert site.shown("pump.flow", pump.max_flow.value) == 300


def test_each_usual_unit_has_the_very_size_that_pint_gives_it():
    assert {unit: (ours, _by_pint(unit, ours)) for unit, (ours, _) in USUAL.items()} == USUAL
