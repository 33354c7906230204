from hypothesis import settings

from tests.support.loopback import confine

confine()
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")
