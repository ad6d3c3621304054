from contextlib import AsyncExitStack

import pytest

from tests.support.car_park import VERSIONS, car_park


@pytest.fixture
async def open_park(broker, tmp_path):
    async with AsyncExitStack() as stack:
        yield lambda **settings: stack.enter_async_context(car_park(broker, tmp_path, **settings))


@pytest.fixture(params=VERSIONS)
def version(request):
    return request.param
