import pytest

from tests.needs import ROOT


@pytest.fixture
def site(tmp_path):
    """A pipe network with a price file, so that both must travel."""
    folder = tmp_path / "site"
    folder.mkdir()
    text = (ROOT / "config/first_high.toml").read_text(encoding="utf-8")
    text = text.replace("price = 0.0295", 'price = { file = "prices.csv", known = "always" }')
    (folder / "site.toml").write_text(text.replace('horizon = "24h"', 'horizon = "3h"\neffort = 0.002'), "utf-8")
    (folder / "first_high.inp").write_bytes((ROOT / "config/first_high.inp").read_bytes())
    (folder / "prices.csv").write_text(
        "time,price\n" + "".join(f"2026-03-02 0{it}:00,0.0{it + 1}\n" for it in range(8))
    )
    return folder / "site.toml"
