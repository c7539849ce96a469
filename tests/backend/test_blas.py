"""Limits on BLAS's threads that overlap, as those of calls in several threads do."""

from types import SimpleNamespace

from gpusparse.backend import blas


def test_limits_that_end_out_of_order_restore_the_users_setting(monkeypatch):
    library = SimpleNamespace(
        num_threads=8, set_num_threads=lambda count: setattr(library, "num_threads", count)
    )
    monkeypatch.setattr(blas, "_libraries", lambda: [library])
    monkeypatch.setattr(blas, "thread_count", lambda: 4)
    first, second = blas.single_threaded_blas(), blas.blas_thread_limit()
    seen = []
    for step in first.__enter__, second.__enter__, lambda: first.__exit__(None, None, None):
        step()
        seen.append(library.num_threads)
    second.__exit__(None, None, None)
    assert [*seen, library.num_threads] == [1, 1, 4, 8]
