import pytest

from tests.cluster.containers import Site, why_no_namespaces


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    if reason := why_no_namespaces():
        pytest.skip(reason)
    with Site(logs=tmp_path_factory.mktemp("logs")).built() as built:
        print("The containers' logs are in", built.logs)
        yield built
