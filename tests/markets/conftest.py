import pytest

from flexgym import markets
from flexgym.markets import reference


@pytest.fixture(params=[markets, reference], ids=["fast", "reference"])
def back_end(request):
    return request.param
