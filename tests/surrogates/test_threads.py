from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_info

from simopt_server.surrogates.threads import single_threaded_algebra


def blas_threads():
    return [one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"]


def inside():
    with single_threaded_algebra():
        return blas_threads()


def test_a_step_has_one_blas_thread_whichever_thread_runs_it():
    first, before = inside(), blas_threads()
    with ThreadPoolExecutor(1) as other:
        assert set(first) == set(other.submit(inside).result()) == {1}
    assert blas_threads() == before
