import pytest

from ruinlab.companion import _text


@pytest.fixture
def shown(monkeypatch):
    """The (data, metadata) pairs that a notebook would have been sent."""
    outputs = []
    monkeypatch.setattr(_text, "get_ipython", object)
    monkeypatch.setattr(
        _text, "display", lambda data, raw, metadata: outputs.append((data, metadata))
    )
    return outputs
