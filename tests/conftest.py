import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of real series, which cannot be distributed with the project."""
    folder = os.environ.get("BAYES_KERNEL_DATA")
    if not folder:
        pytest.skip("BAYES_KERNEL_DATA is not set")
    return Path(folder).resolve()
