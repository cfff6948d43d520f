from pathlib import Path

import pytest

from adapters.sweep.grid import variants_of
from controller.errors import InputError


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        ("1, 2.5,true", [1, 2.5, True]),
        ("12h,O'Hara,1 month", ["12h", "O'Hara", "1 month"]),
        ("[1,2],[[3],[4,5]],[]", [[1, 2], [[3], [4, 5]], []]),
        ('{daily=[1,2],unit="L/s"},0', [{"daily": [1, 2], "unit": "L/s"}, 0]),
        (r""""a,b",'c],"d',"e\",f",["],"]""", ["a,b", 'c],"d', 'e",f', ["],"]]),
        ("2026-03-02,inf,[nan]", ["2026-03-02", "Infinity", ["NaN"]]),
        ("1,2,1", [1, 2]),
    ],
)
def test_values_are_split_only_at_the_commas_between_them(typed, values):
    assert [it.described()["settings"]["key"] for it in variants_of([Path("s")], [f"key={typed}"])] == values


def test_the_grid_has_every_combination_for_every_site():
    runs = variants_of([Path("s"), Path("t")], ["a=1,2", "b=x,y"])

    assert [str(it) for it in runs] == [f"{site} a={a} b={b}" for site in "st" for a in "12" for b in "xy"]


@pytest.mark.parametrize(
    ("varied", "said"),
    [
        (["lag"], "not KEY=A,B,C"),
        (["lag=1,,2"], "is empty"),
        (["flow=[1,2"], "Close its brackets"),
        (["lag=1", "lag=2"], "varied twice"),
        ([f"{key}=0,1,2,3,4,5,6,7,8,9" for key in "abcdef"], "1,000,000 runs"),
    ],
)
def test_a_malformed_grid_is_refused_with_its_remedy(varied, said):
    with pytest.raises(InputError, match=said):
        variants_of([Path("s")], varied)
