import mixtures

from fastqd.features import deduplication


def test_any_mixture_of_features_saves_loads_and_ends_as_an_unbroken_run(monkeypatch):
    monkeypatch.setattr(deduplication, "WORDS", 2**12)  # the full table is slow to compress
    mixtures.check(60)
