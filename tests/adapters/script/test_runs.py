"""Each replication runs the script afresh, in a folder of its own and without a terminal."""

import json
import os

import pytest

from simopt_adapters import SimulatorError
from tests.adapters.running import outputs, worker, write

pytestmark = pytest.mark.slow


def test_nothing_is_left_of_the_run_before(tmp_path):
    files = {
        "model.py": """
        import logging, os, sys
        from parts import stock
        logging.getLogger("model").addHandler(logging.StreamHandler())
        sys.path.append("more")
        stock.items.append(os.environ.get("SEEN"))
        os.environ["SEEN"] = "yes"
        if __name__ == "__main__":
            y = stock.items.count(None) + sys.path.count("more")
            y += len(logging.getLogger("model").handlers)
            sys.exit(0)
        """,
        "parts/stock.py": "items = []",
    }
    with worker(tmp_path, files) as run:
        assert [outputs(run())["y"] for _ in range(3)] == [3, 3, 3]


def test_an_earlier_runs_clean_up_draws_no_numbers_of_a_later_one(tmp_path):
    script = """
    import gc, random, simpy
    def process(env):
        try:
            yield env.timeout(9)
        finally:
            random.random()
    gc.collect()
    y = random.random()
    env = simpy.Environment()
    env.process(process(env))
    env.run(1)
    """
    with worker(tmp_path, script) as run:
        assert outputs(run()) == outputs(run()) == outputs(run())


FILES = """
import os, shutil, sqlite3, subprocess, sys
from pathlib import Path
here = Path(__file__).resolve().parent
y = sum(int(open(n).read()) for n in ("rate.txt", "../data/size.txt", "out/old.txt", ".kept/n"))
y += 100 * any(map(os.path.exists, ["new.txt", "../data/new.txt", "made", "log.db", "tool.txt"]))
for name in ("rate.txt", "../data/size.txt", "../data/new.txt", here / "new.txt", ".kept/n"):
    with open(name, "a") as file:
        file.write("0")
os.remove("../data/size.txt")
shutil.rmtree("out")
os.makedirs("made/deeper")
sqlite3.connect("log.db").execute("create table t (x)")
if TOOL:
    subprocess.run([sys.executable, "-c", "open('tool.txt', 'w'); open('rate.txt', 'w')"])
"""


@pytest.mark.parametrize("tool", [False, True], ids=["python", "another program"])
def test_files_are_readable_and_what_a_run_writes_is_its_own(tmp_path, tool):
    data = {"m/rate.txt": "1", "data/size.txt": "2", "m/out/old.txt": "4", "m/.kept/n": "8"}
    files = {"m/model.py": f"TOOL = {tool}" + FILES, **data}
    with worker(tmp_path, files, script="m/model.py") as run:
        replications = [run() for _ in range(3)]
    assert [outputs(one)["y"] for one in replications] == [15, 15, 15]
    assert not any(one.notices.warnings for one in replications)
    found = {
        p.relative_to(tmp_path).as_posix(): p.read_text()
        for p in tmp_path.rglob("*")
        if p.is_file()
    }
    assert found == files


def test_writing_to_a_fixed_path_is_warned_of(tmp_path):
    with worker(tmp_path, f"open({str(tmp_path / 'out.csv')!r}, 'w').close()\ny = 1") as run:
        assert "which all its runs share" in run().notices.warnings[0]


def test_it_prints_nothing_shows_nothing_and_waits_for_nobody(tmp_path, capfd):
    script = """
    import os, sys, matplotlib
    matplotlib.use("TkAgg")
    import matplotlib.pyplot as plt, plotly.graph_objects as go, salabim as sim
    print("out"); print("err", file=sys.stderr); os.system("echo shell")
    env = sim.Environment(trace=True)
    env.animate(True); env.video("film.gif"); env.speed(0.001)
    sim.AnimateRectangle(spec=(0, 0, 1, 1))
    env.run(100)
    plt.plot([1, 2]); plt.show(); plt.pause(600); go.Figure().show()
    input("Press Enter")
    y = len(plt.get_fignums())
    """
    with worker(tmp_path, script) as run:
        assert outputs(run()) == outputs(run()) == {"y": 1}
    assert capfd.readouterr() == ("", "")


def test_outputs_come_from_names_local_variables_and_what_was_printed(tmp_path):
    script = """
    mean = max = 99
    def main():
        waits = [1, 2, 6]
        for wait in waits:
            print(f"Waited {wait:.2f}.")
    main()
    y = 5
    """
    expressions = {
        "a": "mean(main.waits)",
        "b": "max(w for w in main.waits)",
        "c": r"printed(r'Waited (\S+)')",
        "d": r"printed(r'Waited ([\d.]+)', 'sum')",
        "e": "printed('Waited', 'count')",
        "typo": "waits",
        "cut": r"printed(r'Waited (\d)')",
    }
    with worker(tmp_path, script, outputs=expressions) as run:
        found = outputs(replication := run())
    assert [found[name] for name in "abcdey"] == [3, 6, 6, 9, 3, 5]
    assert "write main.waits" in found["typo"] and "inside the number '6.00'" in found["cut"]
    assert len(replication.notices.warnings) == 2


def test_a_failure_names_the_line_and_spares_the_next_run(tmp_path):
    with worker(tmp_path, "N = 1\nif N < 0:\n    raise SystemExit('no')\ny = 1 / N", ["N"]) as run:
        assert (
            run(N=0).failure
            == "ZeroDivisionError: division by zero (model.py, line 4, in <module>)"
        )
        assert "SystemExit: no" in run(N=-1).failure
        assert outputs(run(N=2)) == {"y": 0.5}


def test_a_place_that_is_not_reached_is_warned_of(tmp_path):
    with worker(
        tmp_path, "def unused():\n    n = 3\ny = 1", ["n"], parameters={"n": "unused.n"}
    ) as run:
        assert "never came to assign unused.n" in run(n=1).notices.warnings[0]


def notebook(*cells):
    code = [{"cell_type": "code", "source": cell.splitlines(True)} for cell in cells]
    return {
        "model.ipynb": json.dumps({"cells": [{"cell_type": "markdown", "source": "# x"}, *code]})
    }


def test_a_notebook_runs_without_its_magics(tmp_path):
    cells = (
        "!pip install simpy\n%matplotlib inline\nN = 3",
        "%%bash\nrm -r data",
        "%%time\nrest = (N\n% 4)",
        "for _ in 'a':\n    %time y = 10 * rest\ndisplay(y)\nlen?",
        "1 / (N - 1)",
    )
    with worker(tmp_path, notebook(*cells), ["N"], script="model.ipynb") as run:
        assert outputs(run(N=6)) == {"y": 20}
        assert "(model.ipynb, cell 6, line 1" in run(N=1).failure


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_script_is_read_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "model.py").write_bytes("Größe = 3\r\ny = Größe\r\n".encode(encoding))
    with worker(tmp_path, {}, ["Größe"]) as run:
        assert outputs(run(Größe=4)) == {"y": 4}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"script": "none.py"}, "does not exist"),
        ({"script": "model.ipynb"}, "is not a notebook"),
        ({"outputs": {"y": "1 +"}}, "simulator.outputs.y: .* not a Python expression"),
        ({"outputs": {"N": "1"}}, "a variable has this name"),
        ({"parameters": {"M": "N"}}, "not a variable; known: N"),
        ({"run_length": 5, "warm_up": 5}, "must be shorter"),
        ({"run_length": "5"}, "expected a time above 0"),
        ({"stop_time": 5}, "goes only with `fmu`"),
    ],
)
def test_a_wrong_table_is_refused_before_anything_runs(tmp_path, table, message):
    write(tmp_path, {"model.ipynb": "N = 1"})
    with pytest.raises(SimulatorError, match=message), worker(tmp_path, "N = 1", ["N"], **table):
        pass


@pytest.mark.parametrize("pause", ["", "yield "], ids=["yieldless", "yield"])
@pytest.mark.skipif(os.name != "posix", reason="it reads the memory from getrusage")
@pytest.mark.posix
def test_memory_stays_flat(tmp_path, pause):
    script = f"""
    import resource, salabim as sim
    class Clock(sim.Component):
        def process(self):
            self.ballast = bytes(range(250)) * 800
            while True:
                {pause}self.hold(1)
    env = sim.Environment()
    Clock()
    env.run(3)
    y = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    """
    with worker(tmp_path, script) as run:
        peaks = [outputs(run(seed))["y"] for seed in range(1, 601)]
    assert peaks[-1] < 1.1 * peaks[100]  # Leaked runs would add 100 MB.
