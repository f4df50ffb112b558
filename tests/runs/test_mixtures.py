import mixtures

from fastqd.features import novelty


def test_any_mixture_of_features_saves_loads_and_ends_as_an_unbroken_run(monkeypatch):
    monkeypatch.setattr(novelty, "WORDS", 2**12)  # or compressing that table takes most of the time
    mixtures.check(60)
