import pytest

from tests.helpers import MODELS


@pytest.fixture(params=MODELS, ids=lambda cls: cls.__name__)
def cls(request):
    """Every test of the shared interface runs on each model."""
    return request.param
