import pytest

from tests.rig import Rig


@pytest.fixture
def make_rig(tmp_path):
    made = []

    def make(*arguments, **options):
        made.append(Rig(tmp_path / str(len(made)), *arguments, **options))
        return made[-1]

    yield make
    for rig in made:
        rig.journal.close()


@pytest.fixture
def rig(make_rig):
    return make_rig()
