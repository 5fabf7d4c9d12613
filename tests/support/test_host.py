"""nlcap leaves the program around it as it was."""

import multiprocessing
import os
import shlex
import stat
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import nlcap
from nlcap.support.host import _filters_in_force, ignoring, serial_blas

posix = pytest.mark.skipif(os.name != "posix", reason="needs /dev/stdout, pipes and modes")
NLCAP = f"{shlex.quote(sys.executable)} -c 'import nlcap.cli; nlcap.cli.main()'"


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def settings():
    return blas_threads(), list(warnings.filters), list(_filters_in_force())


@pytest.mark.parametrize("context", [serial_blas, partial(ignoring, "unwanted")])
def test_a_setting_comes_back_when_threads_leave_in_the_order_that_they_came(context):
    inside, done = threading.Event(), threading.Event()

    def second():
        with context():
            inside.set()
            done.wait(10)

    with threadpool_limits(2, "blas"):
        before, thread = settings(), threading.Thread(target=second)
        with context():
            thread.start()
            inside.wait(10)
            during = settings()
        done.set()
        thread.join()
        assert during != before == settings()


@pytest.mark.parametrize("method", ["columns", "primal"])
def test_calls_from_many_threads_change_nothing(method):
    solve = partial(nlcap.capacity, method=method)
    expected = solve(box := nlcap.boxes.tsirelson()).lower
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(3) as pool:
        before = settings()
        found = [result.lower for result in pool.map(solve, [box] * 12)]
        assert found == pytest.approx([expected] * 12)
        assert settings() == before


def test_a_warning_from_elsewhere_still_arrives_meanwhile():
    with ignoring(module="cvxpy"), pytest.raises(UserWarning):
        warnings.warn("mine", stacklevel=1)


@pytest.mark.skipif(sys.version_info < (3, 14), reason="context-aware warnings came with 3.14")
@pytest.mark.parametrize("inherit", [0, 1])
@pytest.mark.parametrize("aware", [0, 1])
def test_a_warning_is_hidden_whichever_filters_a_thread_has(aware, inherit):
    code = """if True:
        import threading, warnings
        from concurrent.futures import ThreadPoolExecutor
        from nlcap.support.host import ignoring

        def is_raised(text):
            try:
                warnings.warn(text)
            except UserWarning:
                return True
            return False

        def check(meet=lambda: None):
            with ignoring("unwanted"):
                meet()
                assert not is_raised("unwanted") and is_raised("wanted")
            meet()
            assert is_raised("unwanted")

        def check_here_and_in_threads():
            check()
            with ThreadPoolExecutor(3) as pool:
                list(pool.map(check, [threading.Barrier(3, timeout=10).wait] * 3))

        def check_with_own_filters():
            with warnings.catch_warnings():
                check_here_and_in_threads()

        warnings.simplefilter("error")
        check_here_and_in_threads()
        check_with_own_filters()
        with ThreadPoolExecutor(1) as pool:
            pool.submit(check_with_own_filters).result()
    """
    flags = "-X", f"context_aware_warnings={aware}", "-X", f"thread_inherit_context={inherit}"
    subprocess.run([sys.executable, *flags, "-c", code], check=True, timeout=120)


def test_a_search_runs_inside_a_pool():
    search = partial(nlcap.optimize_measurements, starts=2, workers=2)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        found = pool.apply(search, (nlcap.quantum.qubits(1), (2, 2)))
    assert found.value == pytest.approx(0.127571, abs=1e-6)


@posix
def test_a_saved_file_keeps_its_permissions_and_its_link(tmp_path):
    (real := tmp_path / "real.json").touch()
    real.chmod(0o640)
    (link := tmp_path / "link.json").symlink_to(real)
    nlcap.boxes.pr().save(link)
    assert (stat.S_IMODE(real.stat().st_mode), link.is_symlink()) == (0o640, True)
    assert nlcap.read(real) == nlcap.boxes.pr()


@posix
@pytest.mark.parametrize("target", ["/dev/stdout >> log", "/dev/fd/3 3>> log", "log >> log"])
def test_a_certificate_is_added_to_a_log(tmp_path, target):
    (log := tmp_path / "log").write_text("earlier\n")
    line = f"{NLCAP} capacity delft2015 --certificate {target}"
    subprocess.run(line, shell=True, cwd=tmp_path, check=True, capture_output=True)
    assert log.read_text().startswith("earlier\n")
    assert '"kind": "capacity"' in log.read_text()


@posix
@pytest.mark.parametrize("command", ["capacity delft2015", "analyze delft2015 --json"])
def test_a_closed_pipe_does_not_lose_the_certificate(tmp_path, command):
    reader, writer = os.pipe()
    os.close(reader)
    line = f"{NLCAP} {command} --certificate proof.json"
    subprocess.run(line, shell=True, cwd=tmp_path, check=True, stdout=writer, stderr=writer)
    os.close(writer)
    assert nlcap.verify(tmp_path / "proof.json").upper > 0.03


@pytest.mark.skipif(not os.access("/dev/full", os.W_OK), reason="needs /dev/full")
def test_output_that_cannot_be_printed_is_an_error_that_loses_no_file(tmp_path):
    line = f"{NLCAP} capacity delft2015 --certificate proof.json > /dev/full"
    done = subprocess.run(line, shell=True, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr[:26]) == (1, "Error: The output was lost")
    assert nlcap.verify(tmp_path / "proof.json").upper > 0.03


@posix
def test_a_link_to_itself_is_refused(tmp_path):
    (tmp_path / "loop").symlink_to("loop")
    with pytest.raises(nlcap.InputError, match="back to itself"):
        nlcap.boxes.pr().save(tmp_path / "loop")


def test_a_name_that_is_too_long_is_an_input_error(tmp_path):
    with pytest.raises(nlcap.InputError, match="Try another path"):
        nlcap.boxes.pr().save(tmp_path / ("x" * 300))


@posix
@pytest.mark.slow
def test_ctrl_c_still_works_after_ecos_in_threads():
    pytest.importorskip("ecos")
    code = """if True:
        import concurrent.futures, signal, nlcap
        signal.signal(signal.SIGINT, signal.default_int_handler)
        with concurrent.futures.ThreadPoolExecutor(3) as pool:
            list(pool.map(lambda d: nlcap.capacity(nlcap.boxes.cglmp(d), solver="ECOS"), [5] * 9))
        signal.raise_signal(signal.SIGINT)
    """
    assert (
        b"KeyboardInterrupt"
        in subprocess.run([sys.executable, "-c", code], capture_output=True).stderr
    )
